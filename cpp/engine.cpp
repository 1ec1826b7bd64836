#include "engine.h"

#include <memory>
#include <optional>

#include "diagnosis/friction.h"
#include "diagnosis/spanning.h"
#include "diagnosis/unrest.h"
#include "learned/forces.h"
#include "message.h"
#include "mirror.h"
#include "model/scope.h"
#include "parallel.h"
#include "stepping/implicit_stepper.h"
#include "stepping/paper_stepper.h"

namespace gmds {
namespace {

template <int D>
std::unique_ptr<Stepper<D>> make_stepper(Model* model) {
  if (model == nullptr) return make_implicit_stepper<D>(nullptr);
  const std::string& preset = model->metadata().text("preset");
  if (preset == "fast") return make_implicit_stepper<D>(model);
  if (preset == "forces") return make_implicit_stepper<D>(nullptr);
  if (preset != "paper")
    fail("the model's preset ", preset, " is unknown to this gmds; upgrade gmds");
  if constexpr (D == 2) return make_paper_stepper(*model);
  refuse_beyond_planar("3D");
}

// One call's view of the state, and its threads.
class Visit {
 public:
  Visit(State state, bool mirrored, int threads)
      : state_(state), mirrored_(mirrored), limit_(threads) {
    if (mirrored_) mirror(state_);
  }
  ~Visit() {
    if (mirrored_) mirror(state_);
  }
  Visit(const Visit&) = delete;
  Visit& operator=(const Visit&) = delete;

 private:
  State state_;
  bool mirrored_;
  ThreadLimit limit_;
};

const Box<3>& strain_in(State state) {
  return reinterpret_cast<const CommonGlobals*>(state.globals.data())->strain;
}

template <int D>
class CoreEngine final : public Engine {
 public:
  CoreEngine(const char* model, const char* device, Communicator& communicator)
      : communicator_(&communicator),
        model_(model != nullptr ? load_model(model, device) : nullptr),
        stepper_(make_stepper<D>(model_.get())) {
    check_device(device);
    if (model_ && model_->metadata().text("preset") == "forces")
      communicator_ = &learned_.emplace(*model_, D, communicator);
  }

  [[nodiscard]] int bead_width() const override {
    return (learned_ ? LearnedForces::kSitesPerBead : 1) * stepper_->bead_width();
  }
  [[nodiscard]] int global_width() const override { return stepper_->global_width(); }

  [[nodiscard]] int reach() const override { return learned_ ? learned_->reach() : 0; }

  void forget_motion(std::span<double> row, const Vec3& shift) const override {
    for (std::size_t k = 0, width = stepper_->bead_width(); k < row.size(); ++k) {
      const auto a = static_cast<int>(k % width);
      row[k] = learned_ && a < D ? row[k] + shift[a] : 0;
    }
  }

  [[nodiscard]] const char* caution(double strain) const override {
    caution_ = learned_ ? learned_->caution(strain) : stepper_->caution(strain);
    return caution_.c_str();
  }

  void configure(const Settings& settings) override {
    if (learned_) learned_->set_width(settings.width);
    if (!learned_ && settings.width != 0) refuse_width();
    if (model_) check_scope(*model_, settings, D);
    settings_ = settings;
    mirrored_ = is_planar() && settings.loading.row == kY;
    if (mirrored_) mirror(settings_.loading);
    stepper_->configure(settings_);
  }

  void set_topology(Topology&& topology) override {
    if (mirrored_) mirror(topology);
    topology.cell = settings_.loading.cell;
    topology.periodic = settings_.loading.periodic;
    system_.reset();  // first, so that two are never in memory together
    if (learned_) {
      const ThreadLimit limit(settings_.threads);
      topology = learned_->added_to(std::move(topology));
    }
    system_ = std::make_unique<System<D>>(topology, *communicator_);
    if (is_planar() && system_->supported) refuse_beyond_planar("held or loaded beads");
    if (model_) model_->forget_topology();
    stepper_->attach(*system_);
  }

  void warm_up() override {
    if (!model_ || learned_) return;
    const ThreadLimit limit(settings_.threads);
    stepper_->warm_up();
  }

  StepReport step(State state) override {
    const Visit visit(state, mirrored_, settings_.threads);
    const Loading<3>& loading = settings_.loading;
    const double strain =
        strain_in(state)(loading.row, loading.row) + loading.erate * settings_.timestep;
    if (strain <= -1 && !loading.shears())
      fail("this step would take the strain to ", strain, " and the box to nothing");
    return stepper_->step(state);
  }

  void share_learned(State state, std::span<Share> shares) override {
    gmds::share_learned(system_->field, point_of(state), shares);
  }

  Unrest unrest(State state) override {
    const Visit visit(state, mirrored_, settings_.threads);
    return measure_unrest(*system_, settings_, point_of(state), column_of(state, D));
  }

  Vec3 spanned_axes(State state) override {
    const Visit visit(state, mirrored_, settings_.threads);
    Vec3 spanned =
        resized<3>(find_spanned_axes(*system_, settings_.loading.in<D>(), point_of(state)));
    if (mirrored_) mirror(spanned);
    return spanned;
  }

  FrictionEffect friction_effect(State state) override {
    const Visit visit(state, mirrored_, settings_.threads);
    const Loading<D> loading = settings_.loading.in<D>();
    const double duration = std::abs(strain_in(state)(loading.row, loading.row) / loading.erate);
    if (loading.shears() || norm(loading.free) == 0 || !std::isnormal(duration)) return {};
    const Coordinates<D> point = point_of(state);
    const Box<D> after =
        settled(*system_, point, loading.free, loading.load(), settings_.damp, duration).box;
    const auto ratio = [&](const Box<D>& box) {
      return loading.poisson_ratio(box - Box<D>::identity());
    };
    return judge_friction(ratio(point.box) - ratio(after), system_->swing_time(), settings_.damp,
                          duration, loading.erate);
  }

 private:
  [[nodiscard]] bool is_planar() const { return model_ && model_->view() == View::kPlanar; }

  // The vector at this offset in each site's row.
  [[nodiscard]] std::vector<Vec<D>> column_of(State state, std::size_t offset) const {
    std::vector<Vec<D>> column;
    for (std::size_t at = offset, width = stepper_->bead_width(); at < state.beads.size();
         at += width) {
      column.push_back(Vec<D>::of([&](int a) { return state.beads[at + a]; }));
    }
    return column;
  }

  [[nodiscard]] Coordinates<D> point_of(State state) const {
    Coordinates<D> point{column_of(state, 0), Box<D>::identity() + resized<D>(strain_in(state), 0)};
    point.beads.resize(system_->field.sites());
    return point;
  }

  Communicator* communicator_;
  std::unique_ptr<Model> model_;
  std::optional<LearnedForces> learned_;
  mutable std::string caution_;
  std::unique_ptr<System<D>> system_;
  std::unique_ptr<Stepper<D>> stepper_;
  Settings settings_;
  bool mirrored_ = false;
};

}  // namespace
}  // namespace gmds

extern "C" gmds::Engine* gmds_create_engine(const char* model, const char* device, int dimension,
                                            gmds::Communicator* communicator) {
  if (dimension == 2) return new gmds::CoreEngine<2>(model, device, *communicator);
  return new gmds::CoreEngine<3>(model, device, *communicator);
}
