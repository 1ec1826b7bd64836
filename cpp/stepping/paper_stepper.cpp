#include "stepping/paper_stepper.h"

#include <utility>

#include "diagnosis/familiarity.h"
#include "dynamics/adam_itpo.h"
#include "dynamics/md.h"
#include "dynamics/momentum.h"
#include "laws/table.h"
#include "message.h"

namespace gmds {
namespace {

// Both records are stored in restart files: append, never reorder.
struct Bead {
  Vec2 displacement, velocity;
  std::array<Vec2, kHistory> changes;  // of the displacement over the last steps, newest first
};

struct Globals : CommonGlobals {     // `rate` has the change of λy over the last step
  BarostatRates<double> barostat{};  // of the bootstrap
};

// Larger settings than this come from a damaged file.
constexpr double kLargestSetting = 1e9;

class PaperStepper final : public Stepper<2> {
 public:
  explicit PaperStepper(Model& model)
      : model_(&model),
        itpo_{.iterations = static_cast<int>(setting("itpo.iterations")),
              .learning_rate = setting("itpo.learning_rate"),
              .energy = setting("itpo.energy"),
              .force = setting("itpo.force"),
              .pressure = setting("itpo.pressure")},
        itpo_inertia_(model.metadata().has("settings.itpo.inertia") ? setting("itpo.inertia") : 0),
        piston_{setting("piston.coupling"), setting("piston.damping"), setting("piston.beads")},
        bootstrap_{setting("bootstrap.substeps"), setting("bootstrap.bath_energy"),
                   setting("bootstrap.piston_energy"), setting("bootstrap.piston_damp"),
                   setting("bootstrap.seed")} {}

  [[nodiscard]] int bead_width() const override { return sizeof(Bead) / sizeof(double); }
  [[nodiscard]] int global_width() const override { return sizeof(Globals) / sizeof(double); }

  void configure(const Settings& settings) override {
    if (settings.loading.erate == 0) {
      fail("a paper model predicts the response to straining, so erate must not be 0; ",
           "use model default or none to hold the box");
    }
    settings_ = settings;
  }

  void attach(System<2>& system) override {
    for (const auto& terms : system.field.terms()) {
      const Law& law = kLaws.at(terms.potential->law());
      if (is_basic(law)) continue;
      fail("a paper model was made for harmonic bonds and angles and for lj/cut, and not for ",
           law.name, "; use model default or none");
    }
    system_ = &system;
    conditions_ = conditions_of(system, settings_.timestep, settings_.loading.pressure);
  }

  void warm_up() override { model_->warm_up(*system_, settings_, {1}); }

  [[nodiscard]] std::string caution(double strain) const override {
    const Metadata& metadata = model_->metadata();
    if (!metadata.has("trained_on.strain")) return "";
    const auto number = [&](const char* name) {
      return metadata.number(std::string("trained_on.") + name);
    };
    return unlike_training(conditions_, strain,
                           {.inertia = {number("inertia.0"), number("inertia.1")},
                            .pressure = {number("pressure.0"), number("pressure.1")},
                            .angles = number("angles") != 0,
                            .pairs = number("pairs") != 0},
                           number("strain"));
  }

  StepReport step(State state) override {
    beads_ = {reinterpret_cast<Bead*>(state.beads.data()), system_->masses.size()};
    Globals& globals = *reinterpret_cast<Globals*>(state.globals.data());
    const bool same =
        globals.timestep == settings_.timestep && globals.erate == settings_.loading.erate;
    const auto taken = static_cast<std::int64_t>(same ? globals.history_steps : 0);
    next_.point = system_->field.zeros();
    next_.point.box.stretch = Vec2{1, 1} + resized<2>(globals.strain.stretch);
    next_.velocities.resize(beads_.size());
    next_.barostat = same ? globals.barostat : BarostatRates<double>{};
    for (std::size_t i = 0; i < beads_.size(); ++i) next_.point.beads[i] = beads_[i].displacement;

    StepReport report;
    const bool starting = std::cmp_less(taken, kHistory);
    if (starting) {
      take_md_steps(taken);
    } else {
      const bool refining = settings_.itpo_every > 0 && (taken + 1) % settings_.itpo_every == 0;
      predict(refining);
      move_box(globals.rate.stretch[kY]);
      if (refining) {
        AdamItpo(*system_, itpo_weights(), load()).refine(next_.point, strain_per_step());
        report.iterations = itpo_.iterations;
      }
      estimate_velocities();
    }
    report.residual = net_force();
    if (!std::isfinite(report.residual) || !(next_.point.box.stretch[kY] > 0) ||
        (!starting && ran_away())) {
      fail("the step from strain ", globals.strain.stretch[kX],
           " is unstable: the network is too unlike those that the model was trained on; ",
           "use model default or none");
    }

    for (std::size_t i = 0; i < beads_.size(); ++i) {
      const auto [u, velocity, d] = beads_[i];
      const Vec2 moved = next_.point.beads[i];
      beads_[i] = {moved, next_.velocities[i] / next_.point.box.stretch, {moved - u, d[0], d[1]}};
    }
    const Vec3 strain{globals.strain.stretch[kX] - strain_per_step(),
                      next_.point.box.stretch[kY] - 1, 0};
    globals = {{.strain = {strain},
                .rate = {strain - globals.strain.stretch},
                .history_steps = static_cast<double>(taken + 1),
                .timestep = settings_.timestep,
                .erate = settings_.loading.erate},
               next_.barostat};
    return report;
  }

 private:
  // paper/settings.py says what these mean.
  struct Piston {
    double coupling, damping, beads;
  };
  struct Bootstrap {
    double substeps, bath_energy, piston_energy, piston_damp, seed;
  };

  [[nodiscard]] double setting(const std::string& name) const {
    const double value = model_->metadata().number("settings." + name);
    if (value >= 0 && value <= kLargestSetting) return value;
    fail("the model's metadata gives settings.", name, " as ", value, "; export the model again");
  }

  [[nodiscard]] double strain_per_step() const {
    return -settings_.loading.erate * settings_.timestep;
  }
  [[nodiscard]] double area() const { return volume(settings_.loading.cell); }
  [[nodiscard]] double load() const { return settings_.loading.pressure * area(); }

  // paper/itpo.py says how they follow the beads' inertia.
  [[nodiscard]] AdamItpoSettings itpo_weights() const {
    if (itpo_inertia_ == 0) return itpo_;
    const double factor = std::pow(settings_.timestep / system_->swing_time(), 2) / itpo_inertia_;
    AdamItpoSettings weights = itpo_;
    weights.energy *= factor;
    weights.force *= factor * factor;
    weights.pressure *= factor * factor;
    return weights;
  }

  void take_md_steps(std::int64_t taken) {
    const auto substeps = static_cast<std::int64_t>(bootstrap_.substeps);
    const double energy = system_->bond_energy();
    MolecularDynamics dynamics(*system_, {.timestep = settings_.timestep / bootstrap_.substeps,
                                          .erate = settings_.loading.erate,
                                          .damp = settings_.damp,
                                          .load = load(),
                                          .bath_energy = bootstrap_.bath_energy * energy,
                                          .piston_energy = bootstrap_.piston_energy * energy,
                                          .piston_damp = bootstrap_.piston_damp * settings_.damp,
                                          .seed = static_cast<std::uint64_t>(bootstrap_.seed)});
    next_.step = taken * substeps;
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      next_.velocities[i] = next_.point.box.stretch * beads_[i].velocity;
    }
    if (dynamics.advance(next_, substeps)) return;
    fail("the molecular dynamics that starts a paper model is unstable in ", substeps,
         " sub-steps of timestep ", settings_.timestep,
         ". Check the masses, the coefficients and the pressure, or use model default or none");
  }

  // The network works per unit of strain, so it serves any rate, and tension too.
  void predict(bool refining) {
    const double strain = strain_per_step();
    std::vector<Vec2> history, changes(beads_.size());
    history.reserve(kHistory * beads_.size());
    for (const Bead& bead : beads_) {
      for (const Vec2 change : bead.changes) history.push_back((1 / strain) * change);
    }
    model_->predict<2>(*system_, next_.point, history, settings_, changes, {refining ? 1.0 : 0.0});
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      changes[i] = beads_[i].changes[0] + strain * changes[i];
    }
    remove_mean(*system_, changes);
    for (std::size_t i = 0; i < beads_.size(); ++i) next_.point.beads[i] += changes[i];
  }

  // paper/piston.py derives the piston's step.
  void move_box(double last_change) {
    Vec2& stretch = next_.point.box.stretch;
    stretch[kX] -= strain_per_step();
    system_->field.evaluate(next_.point, next_.gradient);
    const double excess =
        -next_.gradient.box.stretch[kY] / (stretch[kX] * area()) - settings_.loading.pressure;
    const double beads = piston_.beads > 0 ? piston_.beads : system_->total_beads;
    const double push = excess * stretch[kY] / (beads * system_->mean_stiffness);
    stretch[kY] += last_change + (push - piston_.damping * last_change) / piston_.coupling;
  }

  void estimate_velocities() {
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      const Vec2 change = next_.point.beads[i] - beads_[i].displacement;
      next_.velocities[i] = (0.5 / settings_.timestep) * next_.point.box.stretch *
                            (3 * change - beads_[i].changes[0]);
    }
  }

  // Nothing bounds a predicted step's error. But friction only takes energy out, so a state with
  // twice the energy that straining the box alone would store is no longer physics.
  bool ran_away() {
    constexpr double kThermalMargin = 100;
    ForceField<2>& field = system_->field;
    const Vec2 stretch = next_.point.box.stretch;
    Coordinates<2> still = field.zeros();
    still.box.stretch = {1, 1};
    const double at_rest = field.evaluate(still, next_.gradient);
    still.box.stretch[kX] = stretch[kX];
    const double affine = field.evaluate(still, next_.gradient);
    const double reached =
        field.evaluate(next_.point, next_.gradient) + load() * stretch[kX] * (stretch[kY] - 1);
    const double thermal = bootstrap_.bath_energy * system_->bond_energy() * system_->total_beads;
    return !(reached - affine <= std::abs(affine - at_rest) + kThermalMargin * thermal);
  }

  // The root mean square over beads.
  double net_force() {
    system_->field.evaluate(next_.point, next_.gradient);
    std::array squares{0.0};
    for (std::size_t i = 0; i < beads_.size(); ++i) {
      const Vec2 force = next_.gradient.beads[i] / next_.point.box.stretch;
      squares[0] += dot(force, force);
    }
    system_->field.communicator().sum(squares);
    return std::sqrt(squares[0] / system_->total_beads);
  }

  Model* model_;
  AdamItpoSettings itpo_;
  double itpo_inertia_;
  Piston piston_;
  Bootstrap bootstrap_;
  System<2>* system_ = nullptr;
  Settings settings_;
  Conditions conditions_;
  // Within one step:
  std::span<Bead> beads_;
  MdState next_;
};

}  // namespace

std::unique_ptr<Stepper<2>> make_paper_stepper(Model& model) {
  return std::make_unique<PaperStepper>(model);
}

}  // namespace gmds
