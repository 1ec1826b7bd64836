#include "stepping/implicit_stepper.h"

#include <limits>
#include <utility>

#include "stepping/instability.h"

namespace gmds {
namespace {

using implicit::Bead, implicit::Globals, implicit::Moment;

constexpr double kNoEnd = std::numeric_limits<double>::infinity();

// Squares of the beads' estimated errors.
struct Errors {
  double largest = 0, sum = 0;

  void add(double square) {
    largest = std::max(largest, square);
    sum += square;
  }
};

template <int D>
class ImplicitStepper final : public TapingStepper<D>, private Motion {
 public:
  ImplicitStepper(Model* model, double tolerance) : model_(model), tolerance_(tolerance) {}

  void record_on(implicit::Tape<D>* tape) override { tape_ = tape; }
  [[nodiscard]] Newton<D, float>& solver() override { return *newton_; }

  [[nodiscard]] int bead_width() const override { return sizeof(Bead<D>) / sizeof(double); }
  [[nodiscard]] int global_width() const override { return sizeof(Globals) / sizeof(double); }

  void configure(const Settings& settings) override {
    if (settings.itpo_every != 1) {
      fail("itpo N and itpo off need a model that predicts the whole acceleration, such as paper; ",
           model_ != nullptr
               ? "this model predicts only a correction"
               : "model none is ITPO alone, and learned forces need it in every step");
    }
    settings_ = settings;
    loading_ = settings.loading.in<D>();
  }

  void attach(System<D>& system) override {
    system_ = &system;
    newton_.reset();
    newton_ = std::make_unique<Newton<D, float>>(system);
    kept_.point = trial_.point = system.field.zeros();
    const std::size_t owned = system.masses.size();
    for (auto* values : {&anchors_, &base_, &kept_.velocity, &trial_.velocity, &gates_})
      values->resize(owned);
  }

  void warm_up() override { model_->warm_up(*system_, settings_); }

  StepReport step(State state) override {
    const double length = settings_.timestep;
    beads_ = {reinterpret_cast<Bead<D>*>(state.beads.data()), system_->masses.size()};
    Globals& globals = *reinterpret_cast<Globals*>(state.globals.data());
    start_ = Box<D>::identity() + resized<D>(globals.strain, 0);
    start_rate_ = resized<D>(globals.rate, 0);
    start_gain_ = resized<D>(globals.gain);
    report_ = {};
    strain_per_step_ =
        std::max(std::abs(loading_.erate * length),
                 system_->strain_from_supports(length, [&](auto i) { return beads_[i].velocity; }));
    const bool same = globals.timestep == length && globals.erate == loading_.erate;
    const auto taken = static_cast<std::int64_t>(same ? globals.history_steps : 0);
    Watch watch = same ? globals.watch : Watch{.branched = globals.watch.branched};
    rewind();
    const StepOutcome outcome = control_step(*this, {length, system_->swing_time(), taken}, watch);
    if (!outcome.converged) fail_to_converge(globals, outcome.attempts);
    report_.branched = outcome.branched;
    if (tape_ != nullptr) tape_->push_back(std::exchange(taped_, {}));
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      Bead<D>& bead = beads_[i];
      const Vec<D> reached = kept_.point.beads[i];
      bead = {reached,
              mixed(i, kept_.velocity[i], bead.velocity),
              {reached - bead.displacement, bead.changes[0]}};
    }
    Box<3> strain = resized<3>(kept_.point.box - Box<D>::identity(), 0);
    if (const int a = loading_.row; !loading_.shears() && loading_.free(a, a) == 0) {
      strain(a, a) = globals.strain(a, a) + loading_.erate * length;  // free of the rounding of F
    }
    globals = {{.strain = strain,
                .rate = (1 / length) * (strain - globals.strain),
                .history_steps = static_cast<double>(taken + 1),
                .timestep = length,
                .erate = loading_.erate},
               watch,
               (strain - globals.strain - length * globals.rate).stretch};
    return report_;
  }

 private:
  // The first's mobile components, and the second's prescribed ones.
  [[nodiscard]] Vec<D> mixed(std::size_t i, const Vec<D>& found, const Vec<D>& given) const {
    if (!system_->supported) return found;
    return Vec<D>::of([&](int a) { return system_->mobile[i][a] != 0 ? found[a] : given[a]; });
  }

  // A guess goes on as the last step went, also where a support has since changed its speed.
  void rewind() override {
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      kept_.point.beads[i] = beads_[i].displacement;
      kept_.velocity[i] =
          mixed(i, beads_[i].velocity, (1 / settings_.timestep) * beads_[i].changes[0]);
    }
    kept_.point.box = start_;
    kept_.box_rate = start_rate_;
    taped_ = {};
  }

  void keep() override {
    kept_ = trial_;
    std::ranges::move(attempted_, std::back_inserter(taped_.solves));
  }

  bool grows(double rate, double repeats) override {
    Coordinates<D> point = trial_.point;
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      point.beads[i] += repeats * (point.beads[i] - beads_[i].displacement);
    }
    point.box += repeats * (point.box - start_);
    return grows_faster(*system_, *newton_, std::move(point), loading_.free, loading_.load(),
                        settings_.damp, rate);
  }

  // The error is the third difference of the displacement.
  double leap() override {
    const double step = settings_.timestep;
    const scheme::Houbolt houbolt(step, settings_.damp);
    const double lasting = lasting_share(houbolt.momentum);
    Coordinates<D>& point = trial_.point;
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      const auto& [u, velocity, d] = beads_[i];
      anchors_[i] = u + houbolt.newest * d[0] + houbolt.older * d[1];
      point.beads[i] = u + d[0] + lasting * (d[0] - d[1]);
    }
    attempted_.clear();
    if (model_ != nullptr) add_correction();
    if (!solve(step, start_rate_, houbolt.rate_squared, 1, lasting * start_gain_)) return kNoEnd;
    Errors errors;
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      const auto& [u, velocity, d] = beads_[i];
      const Vec<D> change = point.beads[i] - u, third = change - 2 * d[0] + d[1];
      trial_.velocity[i] = (1 / (6 * step)) * (11 * change - 7 * d[0] + 2 * d[1]);
      errors.add(dot(third, third));
    }
    return size_of(errors);
  }

  // The share of d₁ − d₂ that the solver's first guess expects to last: as much as lasted over the
  // step before, and at least what inertia keeps.
  [[nodiscard]] double lasting_share(double least) const {
    std::array sums{0.0, std::numeric_limits<double>::min()};
    for (const Bead<D>& bead : beads_) {
      const Vec<D> gain = bead.changes[0] - bead.changes[1],
                   earlier = gain - bead.third_difference(settings_.timestep);
      sums[0] += dot(gain, earlier);
      sums[1] += dot(earlier, earlier);
    }
    system_->field.communicator().sum(sums);
    return std::clamp(sums[0] / sums[1], least, 1.0);
  }

  // The network weighs each bead's third difference, so its correction vanishes in steadily
  // accelerating motion. The centre of mass is left where it is.
  void add_correction() {
    implicit::fill_history<D>(*system_, beads_, settings_.timestep, history_);
    model_->predict<D>(*system_, kept_.point, history_, settings_, gates_);
    if (tape_ != nullptr)
      taped_ = {{}, model_->calls() - 1, {beads_.begin(), beads_.end()}, gates_};
    for (std::size_t i = 0; i < beads_.size(); ++i)
      gates_[i] = gates_[i] * history_[kHistory * i + 2];
    remove_mean(*system_, gates_);
    for (std::size_t i = 0; i < beads_.size(); ++i) anchors_[i] += gates_[i];
  }

  // The error is the difference from a first-order step with the first stage's velocity.
  double substep(double length, std::uint64_t noise) override {
    const double stage = scheme::kStageFraction * length, rest = length - stage;
    auto& [point, velocity, box_rate] = trial_ = kept_;
    attempted_.clear();
    std::vector<Vec<D>> kicks;
    if (noise != 0) kicks = thermal_kicks(*system_, settings_.damp, length, noise);
    const auto backward_euler = [&](double time, const Box<D>& rate) {
      const double rate_squared = (1 / stage + 1 / settings_.damp) / stage;
      for (std::size_t i = 0; i < beads_.size(); ++i) {
        anchors_[i] = base_[i] + (1 / (stage * rate_squared)) * trial_.velocity[i];
        if (noise != 0) anchors_[i] += (1 / rate_squared) * kicks[i];
      }
      return solve(time, rate, rate_squared, noise != 0 ? scheme::kTighterWithNoise : 1);
    };
    std::copy_n(point.beads.begin(), base_.size(), base_.begin());
    for (std::size_t i = 0; i < beads_.size(); ++i) point.beads[i] += stage * velocity[i];
    if (!backward_euler(stage, box_rate)) return kNoEnd;
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      const Vec<D> slope = (1 / stage) * (point.beads[i] - base_[i]);
      point.beads[i] = base_[i] + length * slope;
      base_[i] += rest * slope;
      velocity[i] += (rest / stage) * (slope - velocity[i]);
    }
    if (!backward_euler(length, (1 / stage) * (point.box - kept_.point.box))) return kNoEnd;
    Errors errors;
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      const Vec<D> second = point.beads[i] - base_[i];
      const Vec<D> error = second - (stage / rest) * (base_[i] - kept_.point.beads[i]);
      velocity[i] = (1 / stage) * second;
      errors.add(dot(error, error));
    }
    box_rate = (1 / length) * (point.box - kept_.point.box);
    return size_of(errors);
  }

  // Refines the trial's beads, a `time` after the point last kept, to this share of the usual
  // tolerance. The first guess of the free edges is `beyond` where `box_rate` takes them.
  bool solve(double time, const Box<D>& box_rate, double rate_squared, double share,
             const Vec<D>& beyond = {}) {
    Coordinates<D>& point = trial_.point;
    const Box<D>& before = kept_.point.box;
    const Box<D> base = loading_.advanced(before, before + time * box_rate, time);
    if (system_->supported) add_supports(time, base, rate_squared);
    const Problem<D> problem{.anchors = anchors_,
                             .rate_squared = rate_squared,
                             .base = base,
                             .free = loading_.free,
                             .load = loading_.load(),
                             .accuracy = scheme::accuracy(share * tolerance_, strain_per_step_)};
    point.box = base + Box<D>{loading_.free.stretch * beyond / base.stretch} * base;
    slack_ = problem.is_slack(*system_);
    const NewtonResult result = newton_->minimize(problem, point);
    report_ = {report_.iterations + result.iterations, result.residual};
    if (tape_ != nullptr)
      attempted_.push_back({time, rate_squared, before, box_rate, base, anchors_, point});
    if (loading_.is_tied()) point.box = loading_.advanced(before, point.box, time);
    return result.converged && is_upright(point.box);
  }

  void add_supports(double time, const Box<D>& base, double rate_squared) {
    const Box<D> undone = inverse(base);
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      anchors_[i] = mixed(
          i, anchors_[i] + (1 / (rate_squared * system_->masses[i])) * (undone * system_->loads[i]),
          kept_.point.beads[i] + time * beads_[i].velocity);
    }
  }

  // In bond lengths. In a slack problem a bead is where the forces balance, whatever its history,
  // and the snap of a few among thousands need not be followed.
  [[nodiscard]] double size_of(Errors errors) const {
    Communicator& ranks = system_->field.communicator();
    if (slack_) ranks.sum({&errors.sum, 1});
    const double square = slack_ ? errors.sum / system_->total_beads : ranks.max(errors.largest);
    return std::sqrt(square) / system_->mean_length;
  }

  [[noreturn]] void fail_to_converge(const Globals& globals, int attempts) const {
    const double strain = globals.strain(loading_.row, loading_.column);
    if (std::isinf(report_.residual)) {
      throw UnconvergedStep(
          written("in the step from strain ", strain,
                  " a bond leaves the range of lengths in which its law is defined"),
          attempts);
    }
    throw UnconvergedStep(
        written(
            "the step from strain ", strain, " did not converge in ", attempts,
            " attempts at shorter sub-steps (unbalanced force ", report_.residual,
            "). Check the pressure and the coefficients, which may collapse the network, and the "
            "atoms' velocities, which `velocity all set 0 0 0` removes"),
        attempts);
  }

  Model* model_;
  double tolerance_;
  implicit::Tape<D>* tape_ = nullptr;
  System<D>* system_ = nullptr;
  std::unique_ptr<Newton<D, float>> newton_;
  Settings settings_;
  Loading<D> loading_;
  // Within one step:
  std::span<Bead<D>> beads_;
  Box<D> start_, start_rate_;
  Vec<D> start_gain_;
  double strain_per_step_ = 0;
  StepReport report_;
  bool slack_ = false;  // the last solve
  Moment<D> kept_, trial_;
  std::vector<Vec<D>> anchors_, base_, history_, gates_;
  implicit::TapedStep<D> taped_;
  std::vector<implicit::Solve<D>> attempted_;
};

}  // namespace

template <int D>
std::unique_ptr<TapingStepper<D>> make_implicit_stepper(Model* model, double tolerance) {
  return std::make_unique<ImplicitStepper<D>>(model, tolerance);
}

template std::unique_ptr<TapingStepper<2>> make_implicit_stepper(Model*, double);
template std::unique_ptr<TapingStepper<3>> make_implicit_stepper(Model*, double);

}  // namespace gmds
