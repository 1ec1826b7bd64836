#include "engine.h"

#include <memory>

#include "diagnosis/friction.h"
#include "diagnosis/spanning.h"
#include "diagnosis/unrest.h"
#include "message.h"
#include "model/model.h"
#include "parallel.h"
#include "stepping/implicit_stepper.h"
#include "stepping/paper_stepper.h"

namespace gmds {
namespace {

std::unique_ptr<Stepper> make_stepper(Model* model) {
  if (model == nullptr) return make_implicit_stepper(nullptr);
  const std::string& preset = model->metadata().text("preset");
  if (preset == "fast") return make_implicit_stepper(model);
  if (preset == "paper") return make_paper_stepper(*model);
  fail("the model's preset ", preset, " is unknown to this gmds; upgrade gmds");
}

// A model declares its step range as multiples of the friction time.
void check_timestep(const Metadata& metadata, const Settings& settings) {
  constexpr double kSlack = 1 + 1e-6;
  const double shortest = metadata.number("step_range.0") * settings.damp;
  const double longest = metadata.number("step_range.1") * settings.damp;
  if (settings.timestep * kSlack >= shortest && settings.timestep <= longest * kSlack) return;
  std::ostringstream range;
  if (longest > shortest * kSlack) range << "steps from " << shortest << " to " << longest;
  if (longest <= shortest * kSlack) range << "only a step of " << shortest;
  fail("timestep ", settings.timestep, " is outside the model's range: with damp ", settings.damp,
       " it takes ", range.str(),
       ". The timestep is the coarse step; change it, or use model none, which takes any");
}

class CoreEngine final : public Engine {
 public:
  CoreEngine(const char* model, const char* device, Communicator& communicator)
      : communicator_(&communicator),
        model_(model != nullptr ? load_model(model, device) : nullptr),
        stepper_(make_stepper(model_.get())) {
    check_device(device);
  }

  [[nodiscard]] int bead_width() const override { return stepper_->bead_width(); }
  [[nodiscard]] int global_width() const override { return stepper_->global_width(); }

  void configure(const Settings& settings) override {
    if (model_) check_timestep(model_->metadata(), settings);
    stepper_->configure(settings);
    settings_ = settings;
  }

  void set_topology(const Topology& topology) override {
    system_.reset();  // first, so that two are never in memory together
    system_ = std::make_unique<System>(topology, *communicator_);
    stepper_->attach(*system_);
  }

  void warm_up() override {
    if (!model_) return;
    const ThreadLimit limit(settings_.threads);
    Coordinates point = system_->field.zeros();
    point.box = {1, 1};
    const std::size_t owned = system_->masses.size();
    std::vector<Vec2> history(kHistory * owned), output(owned);
    model_->predict(*system_, point, history, settings_, output);
  }

  StepReport step(State state) override {
    const double strain = state.globals[0] + settings_.erate * settings_.timestep;
    if (strain <= -1)
      fail("this step would take the strain to ", strain, " and the box to nothing");
    const ThreadLimit limit(settings_.threads);
    return stepper_->step(state);
  }

  Unrest unrest(State state) override {
    const ThreadLimit limit(settings_.threads);
    return measure_unrest(*system_, settings_, point_of(state), column_of(state, 2));
  }

  Vec2 spanned_axes(State state) override {
    const ThreadLimit limit(settings_.threads);
    return find_spanned_axes(*system_, settings_.box, point_of(state));
  }

  FrictionEffect friction_effect(State state) override {
    const ThreadLimit limit(settings_.threads);
    return measure_friction(*system_, settings_, point_of(state));
  }

 private:
  // The vector at this offset in each bead's row.
  [[nodiscard]] std::vector<Vec2> column_of(State state, std::size_t offset) const {
    std::vector<Vec2> column;
    for (std::size_t at = offset; at < state.beads.size(); at += bead_width()) {
      column.push_back({state.beads[at], state.beads[at + 1]});
    }
    return column;
  }

  [[nodiscard]] Coordinates point_of(State state) const {
    Coordinates point{column_of(state, 0), {1 + state.globals[0], 1 + state.globals[1]}};
    point.beads.resize(system_->field.sites());
    return point;
  }

  Communicator* communicator_;
  std::unique_ptr<Model> model_;
  std::unique_ptr<System> system_;
  std::unique_ptr<Stepper> stepper_;
  Settings settings_;
};

}  // namespace
}  // namespace gmds

extern "C" gmds::Engine* gmds_create_engine(const char* model, const char* device,
                                            gmds::Communicator* communicator) {
  return new gmds::CoreEngine(model, device, *communicator);
}
