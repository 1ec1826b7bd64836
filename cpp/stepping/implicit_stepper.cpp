#include "stepping/implicit_stepper.h"

#include <limits>

#include "message.h"
#include "solver/newton.h"
#include "stepping/implicit_scheme.h"
#include "stepping/instability.h"
#include "stepping/step_control.h"

namespace gmds {
namespace {

// Both records are stored in restart files: append, never reorder.
struct Bead {
  Vec2 displacement, velocity;
  std::array<Vec2, 2> changes;  // of the displacement over the last steps, newest first
};

struct Globals {
  Vec2 strain;
  double transverse_rate;  // dλy/dt over the last step
  double history_steps;    // steps taken with the two settings below
  double timestep, erate;
  Watch watch;
};

constexpr double kNoEnd = std::numeric_limits<double>::infinity();

// The state part of the way through a step.
struct Moment {
  Coordinates point;
  std::vector<Vec2> velocity;
  double transverse_rate = 0;
};

class ImplicitStepper final : public Stepper, private Motion {
 public:
  explicit ImplicitStepper(Model* model) : model_(model) {}

  [[nodiscard]] int bead_width() const override { return sizeof(Bead) / sizeof(double); }
  [[nodiscard]] int global_width() const override { return sizeof(Globals) / sizeof(double); }

  void configure(const Settings& settings) override {
    if (settings.itpo_every != 1) {
      fail(
          "itpo N and itpo off need a model that predicts the whole acceleration, such as paper; ",
          model_ != nullptr ? "this model predicts only a correction" : "model none is ITPO alone");
    }
    settings_ = settings;
  }

  void attach(System& system) override {
    system_ = &system;
    newton_.reset();
    newton_ = std::make_unique<Newton<float>>(system);
    kept_.point = trial_.point = system.field.zeros();
    const std::size_t owned = system.masses.size();
    for (auto* values :
         {&anchors_, &weights_, &base_, &kept_.velocity, &trial_.velocity, &gates_}) {
      values->resize(owned);
    }
    history_.resize(model_ != nullptr ? kHistory * owned : 0);
  }

  StepReport step(State state) override {
    beads_ = {reinterpret_cast<Bead*>(state.beads.data()), system_->masses.size()};
    Globals& globals = *reinterpret_cast<Globals*>(state.globals.data());
    start_ = globals;
    report_ = {};
    const bool same = start_.timestep == settings_.timestep && start_.erate == settings_.erate;
    const auto taken = static_cast<std::int64_t>(same ? start_.history_steps : 0);
    Watch watch = same ? start_.watch : Watch{.branched = start_.watch.branched};
    rewind();
    const StepOutcome outcome =
        control_step(*this, {settings_.timestep, system_->swing_time(), taken}, watch);
    if (!outcome.converged) fail_to_converge(outcome.attempts);
    report_.branched = outcome.branched;
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      Bead& bead = beads_[i];
      const Vec2 reached = kept_.point.beads[i];
      bead = {reached, kept_.velocity[i], {reached - bead.displacement, bead.changes[0]}};
    }
    const Vec2 strain{start_.strain.x + settings_.erate * settings_.timestep,
                      kept_.point.box.y - 1};
    globals = {.strain = strain,
               .transverse_rate = (strain.y - start_.strain.y) / settings_.timestep,
               .history_steps = static_cast<double>(taken + 1),
               .timestep = settings_.timestep,
               .erate = settings_.erate,
               .watch = watch};
    return report_;
  }

 private:
  void rewind() override {
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      kept_.point.beads[i] = beads_[i].displacement;
      kept_.velocity[i] = beads_[i].velocity;
    }
    kept_.point.box = Vec2{1, 1} + start_.strain;
    kept_.transverse_rate = start_.transverse_rate;
  }

  void keep() override { kept_ = trial_; }

  bool grows(double rate, double repeats) override {
    Coordinates point = trial_.point;
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      point.beads[i] += repeats * (point.beads[i] - beads_[i].displacement);
    }
    point.box += repeats * (point.box - Vec2{1, 1} - start_.strain);
    return grows_faster(*system_, *newton_, std::move(point), load(), settings_.damp, rate);
  }

  // The error is the third difference of the displacement.
  double leap() override {
    const double step = settings_.timestep;
    const scheme::Houbolt houbolt(step, settings_.damp);
    Coordinates& point = trial_.point;
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      const auto& [u, velocity, d] = beads_[i];
      anchors_[i] = u + houbolt.newest * d[0] + houbolt.older * d[1];
    }
    if (model_ != nullptr) add_correction();
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      const auto& [u, velocity, d] = beads_[i];
      point.beads[i] = u + d[0] + houbolt.momentum * (d[0] - d[1]);
    }
    point.box = Vec2{1, 1} + start_.strain + step * Vec2{settings_.erate, start_.transverse_rate};
    if (!solve(houbolt.rate_squared, 1)) return kNoEnd;
    double square = 0;
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      const auto& [u, velocity, d] = beads_[i];
      const Vec2 change = point.beads[i] - u, third = change - 2 * d[0] + d[1];
      trial_.velocity[i] = (1 / (6 * step)) * (11 * change - 7 * d[0] + 2 * d[1]);
      square = std::max(square, dot(third, third));
    }
    return in_bond_lengths(square);
  }

  // The network weighs each bead's third difference, so its correction vanishes in steadily
  // accelerating motion. The centre of mass is left where it is.
  void add_correction() {
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      const auto& [u, velocity, d] = beads_[i];
      history_[kHistory * i] = d[0];
      history_[kHistory * i + 1] = d[0] - d[1];
      // After a Houbolt step this is d₁ − 2d₂ + d₃. It also holds straight after the bootstrap.
      history_[kHistory * i + 2] = (3 * settings_.timestep) * velocity - 4.5 * d[0] + 1.5 * d[1];
    }
    model_->predict(*system_, kept_.point, history_, settings_, gates_);
    Vec2 drift;
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      const Vec2 correction = gates_[i] * history_[kHistory * i + 2];
      anchors_[i] += correction;
      drift += system_->masses[i] * correction;
    }
    std::array sums{drift.x, drift.y};
    system_->field.communicator().sum(sums);
    for (Vec2& anchor : anchors_) anchor -= (1 / system_->total_mass) * Vec2{sums[0], sums[1]};
  }

  // The error is the difference from a first-order step with the first stage's velocity.
  double substep(double length, std::uint64_t noise) override {
    const double stage = scheme::kStageFraction * length, rest = length - stage;
    auto& [point, velocity, transverse_rate] = trial_ = kept_;
    const Vec2 stretch = point.box;
    std::vector<Vec2> kicks;
    if (noise != 0) kicks = thermal_kicks(*system_, settings_.damp, length, noise);
    std::copy_n(point.beads.begin(), base_.size(), base_.begin());
    for (std::size_t i = 0; i < beads_.size(); ++i) point.beads[i] += stage * velocity[i];
    point.box = stretch + stage * Vec2{settings_.erate, transverse_rate};
    if (!solve_stage(stage, kicks, noise != 0)) return kNoEnd;
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      const Vec2 slope = (1 / stage) * (point.beads[i] - base_[i]);
      point.beads[i] = base_[i] + length * slope;
      base_[i] += rest * slope;
      velocity[i] += (rest / stage) * (slope - velocity[i]);
    }
    point.box = stretch + length * Vec2{settings_.erate, (point.box.y - stretch.y) / stage};
    if (!solve_stage(stage, kicks, noise != 0)) return kNoEnd;
    double square = 0;
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      const Vec2 second = point.beads[i] - base_[i];
      const Vec2 error = second - (stage / rest) * (base_[i] - kept_.point.beads[i]);
      velocity[i] = (1 / stage) * second;
      square = std::max(square, dot(error, error));
    }
    transverse_rate = (point.box.y - stretch.y) / length;
    return in_bond_lengths(square);
  }

  // Backward Euler from base_ and the trial's velocity.
  bool solve_stage(double stage, std::span<const Vec2> kicks, bool noisy) {
    const double rate_squared = (1 / stage + 1 / settings_.damp) / stage;
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      anchors_[i] = base_[i] + (1 / (stage * rate_squared)) * trial_.velocity[i];
      if (noisy) anchors_[i] += (1 / rate_squared) * kicks[i];
    }
    return solve(rate_squared, noisy ? scheme::kTighterWithNoise : 1);
  }

  // Refines the trial's point, to this share of the usual tolerance.
  bool solve(double rate_squared, double share) {
    Coordinates& point = trial_.point;
    const Vec2 weight = rate_squared * (point.box * point.box);
    for (std::size_t i = 0; i < beads_.size(); ++i) weights_[i] = system_->masses[i] * weight;
    const double strain = settings_.erate * settings_.timestep;
    const Problem problem{.anchors = anchors_,
                          .weights = weights_,
                          .load = load(),
                          .accuracy = scheme::accuracy(share * scheme::kTolerance, strain)};
    const NewtonResult result = newton_->minimize(problem, point);
    report_ = {report_.iterations + result.iterations, result.residual};
    return result.converged && point.box.x > 0 && point.box.y > 0;
  }

  [[nodiscard]] double load() const {
    return settings_.pressure * settings_.box.x * settings_.box.y;
  }

  [[nodiscard]] double in_bond_lengths(double square) const {
    return std::sqrt(system_->field.communicator().max(square)) / system_->mean_length;
  }

  [[noreturn]] void fail_to_converge(int attempts) const {
    fail("the step from strain ", start_.strain.x, " did not converge in ", attempts,
         " attempts at shorter sub-steps (unbalanced force ", report_.residual,
         "). Check the pressure and the coefficients, which may collapse the network, and the "
         "atoms' velocities, which `velocity all set 0 0 0` removes");
  }

  Model* model_;
  System* system_ = nullptr;
  std::unique_ptr<Newton<float>> newton_;
  Settings settings_;
  // Within one step:
  std::span<Bead> beads_;
  Globals start_{};
  StepReport report_;
  Moment kept_, trial_;
  std::vector<Vec2> anchors_, weights_, base_, history_, gates_;
};

}  // namespace

std::unique_ptr<Stepper> make_implicit_stepper(Model* model) {
  return std::make_unique<ImplicitStepper>(model);
}

}  // namespace gmds
