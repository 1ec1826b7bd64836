#include "stepping/implicit_stepper.h"

#include "message.h"
#include "solver/newton.h"
#include "stepping/implicit_scheme.h"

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
};

class ImplicitStepper final : public Stepper {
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
    point_ = system.field.zeros();
    const std::size_t owned = system.masses.size();
    for (auto* values : {&anchors_, &weights_, &base_, &velocity_, &gates_}) values->resize(owned);
    history_.resize(model_ != nullptr ? kHistory * owned : 0);
  }

  StepReport step(State state) override {
    beads_ = {reinterpret_cast<Bead*>(state.beads.data()), system_->masses.size()};
    Globals& globals = *reinterpret_cast<Globals*>(state.globals.data());
    start_ = globals;
    report_ = {};
    const bool same = start_.timestep == settings_.timestep && start_.erate == settings_.erate;
    const auto taken = static_cast<std::size_t>(same ? start_.history_steps : 0);
    const bool starting = taken < scheme::kBootstrapSubsteps.size();
    if (starting || !take_houbolt_step()) {
      int count = starting ? scheme::kBootstrapSubsteps[taken] : scheme::kRefinement;
      while (!take_substeps(count)) {
        if (count * scheme::kRefinement > scheme::kMaxSubsteps) fail_to_converge(count);
        count *= scheme::kRefinement;
      }
    }
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      Bead& bead = beads_[i];
      bead = {
          point_.beads[i], velocity_[i], {point_.beads[i] - bead.displacement, bead.changes[0]}};
    }
    const Vec2 strain{start_.strain.x + settings_.erate * settings_.timestep, point_.box.y - 1};
    globals = {strain, (strain.y - start_.strain.y) / settings_.timestep,
               static_cast<double>(taken + 1), settings_.timestep, settings_.erate};
    return report_;
  }

 private:
  bool take_houbolt_step() {
    const double step = settings_.timestep;
    const scheme::Houbolt houbolt(step, settings_.damp);
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      const auto& [u, velocity, d] = beads_[i];
      anchors_[i] = u + houbolt.newest * d[0] + houbolt.older * d[1];
    }
    if (model_ != nullptr) add_correction();
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      const auto& [u, velocity, d] = beads_[i];
      point_.beads[i] = u + d[0] + houbolt.momentum * (d[0] - d[1]);
    }
    point_.box = Vec2{1, 1} + start_.strain + step * Vec2{settings_.erate, start_.transverse_rate};
    if (!solve(houbolt.rate_squared)) return false;
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      const auto& [u, velocity, d] = beads_[i];
      velocity_[i] = (1 / (6 * step)) * (11 * (point_.beads[i] - u) - 7 * d[0] + 2 * d[1]);
    }
    return true;
  }

  // The network weighs each bead's third difference, so its correction vanishes in steadily
  // accelerating motion. The centre of mass is left where it is.
  void add_correction() {
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      const auto& [u, velocity, d] = beads_[i];
      point_.beads[i] = u;
      history_[kHistory * i] = d[0];
      history_[kHistory * i + 1] = d[0] - d[1];
      // After a Houbolt step this is d₁ − 2d₂ + d₃. It also holds straight after the bootstrap.
      history_[kHistory * i + 2] = (3 * settings_.timestep) * velocity - 4.5 * d[0] + 1.5 * d[1];
    }
    point_.box = Vec2{1, 1} + start_.strain;
    model_->predict(*system_, point_, history_, settings_, gates_);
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

  bool take_substeps(int count) {
    const double substep = settings_.timestep / count, stage = scheme::kStageFraction * substep;
    const double rest = substep - stage;
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      point_.beads[i] = beads_[i].displacement;
      velocity_[i] = beads_[i].velocity;
    }
    point_.box = Vec2{1, 1} + start_.strain;
    double transverse_rate = start_.transverse_rate;
    for (int done = 0; done < count; ++done) {
      const Vec2 stretch = point_.box;
      std::copy_n(point_.beads.begin(), base_.size(), base_.begin());
      for (std::size_t i = 0; i < beads_.size(); ++i) point_.beads[i] += stage * velocity_[i];
      point_.box = stretch + stage * Vec2{settings_.erate, transverse_rate};
      if (!solve_stage(stage)) return false;
      for (std::size_t i = 0; i < beads_.size(); ++i) {
        const Vec2 velocity = (1 / stage) * (point_.beads[i] - base_[i]);
        point_.beads[i] = base_[i] + substep * velocity;
        base_[i] += rest * velocity;
        velocity_[i] += (rest / stage) * (velocity - velocity_[i]);
      }
      point_.box = stretch + substep * Vec2{settings_.erate, (point_.box.y - stretch.y) / stage};
      if (!solve_stage(stage)) return false;
      for (std::size_t i = 0; i < beads_.size(); ++i) {
        velocity_[i] = (1 / stage) * (point_.beads[i] - base_[i]);
      }
      transverse_rate = (point_.box.y - stretch.y) / substep;
    }
    return true;
  }

  // Backward Euler from base_ and velocity_.
  bool solve_stage(double stage) {
    const double rate_squared = (1 / stage + 1 / settings_.damp) / stage;
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      anchors_[i] = base_[i] + (1 / (stage * rate_squared)) * velocity_[i];
    }
    return solve(rate_squared);
  }

  // Refines the guess in point_.
  bool solve(double rate_squared) {
    const Vec2 weight = rate_squared * (point_.box * point_.box);
    for (std::size_t i = 0; i < beads_.size(); ++i) weights_[i] = system_->masses[i] * weight;
    const Problem problem{
        .anchors = anchors_,
        .weights = weights_,
        .load = settings_.pressure * settings_.box.x * settings_.box.y,
        .accuracy = scheme::accuracy(scheme::kTolerance, settings_.erate * settings_.timestep)};
    const NewtonResult result = newton_->minimize(problem, point_);
    report_ = {report_.iterations + result.iterations, result.residual};
    return result.converged && point_.box.x > 0 && point_.box.y > 0;
  }

  [[noreturn]] void fail_to_converge(int substeps) const {
    fail("the step from strain ", start_.strain.x, " did not converge, even in ", substeps,
         " sub-steps (unbalanced force ", report_.residual,
         "). The network may be collapsing: check the pressure and the coefficients, or use a "
         "shorter timestep or a smaller strain");
  }

  Model* model_;
  System* system_ = nullptr;
  std::unique_ptr<Newton<float>> newton_;
  Settings settings_;
  // Within one step:
  std::span<Bead> beads_;
  Globals start_{};
  StepReport report_;
  Coordinates point_;
  std::vector<Vec2> anchors_, weights_, base_, velocity_, history_, gates_;
};

}  // namespace

std::unique_ptr<Stepper> make_implicit_stepper(Model* model) {
  return std::make_unique<ImplicitStepper>(model);
}

}  // namespace gmds
