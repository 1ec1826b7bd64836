// The `fast` preset's steps and their derivative, for one process.
#include "diagnosis/friction.h"
#include "python/hosted_model.h"
#include "stepping/implicit_adjoint.h"
#include "stepping/implicit_stepper.h"

namespace gmds::python {
namespace {

using implicit::Bead, implicit::Globals, implicit::Tape;
using Optional = std::optional<Tensor>;

template <class Row>
std::span<Row> rows_in(const Tensor& tensor) {
  return {static_cast<Row*>(tensor.data_ptr()), tensor.nbytes() / sizeof(Row)};
}

// With its first `entries`, in a row of `boxes`.
template <int D>
void put_box(const Box<D>& box, const Tensor& boxes, std::size_t row) {
  const std::size_t entries = boxes.size(-1);
  for (std::size_t k = 0; k < entries; ++k)
    rows_in<double>(boxes)[entries * row + k] = box[static_cast<int>(k)];
}

// Where a run of steps ended, and how.
template <int D>
struct Progress {
  Globals globals{};
  Tape<D> tape{};
  int steps = 0;
  std::optional<int> branched_in{}, failed_attempts{};
};

template <int D>
class Rollout {
 public:
  // `free` and `compensating` have a value for each entry of F, and `driven` is one of those.
  Rollout(System<D>& system, const py::object& network, const std::string& view, double timestep,
          double damp, double tolerance, const std::vector<double>& free,
          const std::vector<double>& compensating, std::array<int, 2> driven, double erate,
          double pressure)
      : system_(&system),
        model_(network.is_none() ? nullptr : std::make_unique<HostedModel>(network, view)),
        stepper_(make_implicit_stepper<D>(model_.get(), tolerance)) {
    Loading<D> loading{
        system.cell, system.periodic, {},    Vec<D>::of([&](int a) { return compensating.at(a); }),
        driven[0],   driven[1],       erate, pressure};
    for (int k = 0; k < std::min<int>(Box<D>::kEntries, std::ssize(free)); ++k)
      loading.free[k] = free[k];
    settings_ = {
        .timestep = timestep, .damp = damp, .loading = loading.template in<3>(), .threads = 1};
    stepper_->configure(settings_);
    stepper_->attach(system);
  }

  // From (N, 4, D) rows of Bead. Returns the progress, all frames with the first, and the last rows
  // and rate of the box.
  py::tuple advance(const Progress<D>* earlier, const Tensor& rows, const Tensor& box,
                    const Tensor& box_rate, int taken, int steps, bool taping) {
    auto progress = std::make_unique<Progress<D>>();
    Globals& globals = progress->globals = earlier != nullptr ? earlier->globals : Globals{};
    static_cast<CommonGlobals&>(globals) = {
        resized<3>(to_box<D>(box) - Box<D>::identity(), 0), resized<3>(to_box<D>(box_rate), 0),
        static_cast<double>(taken), settings_.timestep, settings_.loading.erate};
    const std::int64_t sites = system_->field.sites();
    const Tensor beads = copied(to_rows<Bead<D>>(rows, sites).data(), {sites, 4, D});
    const Tensor frames = at::empty({steps + 1, sites, D}, at::kDouble),
                 boxes = at::empty({steps + 1, box.numel()}, at::kDouble);
    const auto note_frame = [&] {
      std::ranges::transform(rows_in<Bead<D>>(beads),
                             &rows_in<Vec<D>>(frames)[sites * progress->steps],
                             &Bead<D>::displacement);
      put_box(Box<D>::identity() + resized<D>(globals.strain, 0), boxes, progress->steps);
    };
    stepper_->record_on(taping ? &progress->tape : nullptr);
    try {
      for (note_frame(); progress->steps < steps; note_frame()) {
        const State state{rows_in<double>(beads),
                          {reinterpret_cast<double*>(&globals), sizeof globals / sizeof(double)}};
        if (stepper_->step(state).branched) progress->branched_in = progress->steps;
        ++progress->steps;
        if (PyErr_CheckSignals() != 0) throw py::error_already_set();
      }
    } catch (const UnconvergedStep& failure) {
      progress->failed_attempts = failure.attempts;
    }
    const Tensor rate = at::empty(box.sizes(), at::kDouble);
    put_box(resized<D>(globals.rate, 0), rate, 0);
    return py::make_tuple(std::move(progress), frames, boxes, beads, rate);
  }

  // The arguments are the derivatives with respect to what advance() returned.
  // Returns None if a solve did not converge.
  py::object reverse(Progress<D>& progress, double reduction, std::int64_t entries,
                     const Optional& by_frames, const Optional& by_boxes, const Optional& by_rows,
                     const Optional& by_rate) {
    // Rounding in single precision would blur the soft modes of a slow run.
    constexpr double kTightest = 1e-6, kWeakest = 0.01;
    const double weight = scheme::Houbolt(settings_.timestep, settings_.damp).rate_squared *
                          std::pow(system_->swing_time(), 2);
    const Incoming incoming{entries, dense(by_frames), dense(by_boxes), by_rows, by_rate};
    if (reduction >= kTightest && weight >= kWeakest)
      return reverse_with(stepper_->solver(), progress.tape, reduction, incoming);
    if (!precise_) precise_ = std::make_unique<Newton<D, double>>(*system_);
    return reverse_with(*precise_, progress.tape, reduction, incoming);
  }

 private:
  struct Incoming {
    std::int64_t entries;
    Optional frames, boxes, rows, rate;
  };

  static Optional dense(const Optional& values) {
    return values ? Optional(values->contiguous()) : std::nullopt;
  }

  template <class Scalar>
  py::object reverse_with(Newton<D, Scalar>& newton, Tape<D>& tape, double reduction,
                          const Incoming& by) {
    const std::int64_t sites = system_->field.sites();
    TORCH_CHECK_VALUE((!by.frames || by.frames->numel() == (std::ssize(tape) + 1) * sites * D) &&
                          (!by.boxes || by.boxes->size(0) == std::ssize(tape) + 1),
                      "the gradient does not fit the tape");
    implicit::Adjoint<D, Scalar> adjoint(
        *system_, newton, model_.get(), settings_, reduction,
        {.beads = by.rows ? to_rows<Bead<D>>(*by.rows, sites) : std::vector<Bead<D>>(sites),
         .box_rate = by.rate ? to_box<D>(*by.rate) : Box<D>{}});
    for (std::int64_t frame = std::ssize(tape);; --frame) {
      adjoint.add(by.frames ? rows_in<Vec<D>>(*by.frames).subspan(sites * frame, sites)
                            : std::span<Vec<D>>{},
                  by.boxes ? to_box<D>((*by.boxes)[frame]) : Box<D>{});
      if (frame == 0) break;
      if (!adjoint.reverse(tape[frame - 1])) return py::none();
    }
    const implicit::Gradient<D> found = adjoint.finish();
    return py::make_tuple(
        copied(found.beads.data(), {sites, 4, D}), copied(&found.box, {by.entries}),
        copied(&found.box_rate, {by.entries}), to_tensor(found.parameters.references),
        to_tensor(found.parameters.coefficients), to_tensor(found.masses), to_tensor(found.loads),
        copied(&found.load, {}), copied(&found.cell, {by.entries}),
        to_tensor(found.springs.stiffness), copied(&found.springs.mean_length, {}));
  }

  System<D>* system_;
  std::unique_ptr<Model> model_;
  std::unique_ptr<TapingStepper<D>> stepper_;
  std::unique_ptr<Newton<D, double>> precise_;
  Settings settings_;
};

template <int D>
void bind_rollout(py::module_& module, const char* name) {
  using py::literals::operator""_a;
  py::class_<Rollout<D>> rollout(module, name);
  rollout
      .def(py::init<System<D>&, const py::object&, const std::string&, double, double, double,
                    const std::vector<double>&, const std::vector<double>&, std::array<int, 2>,
                    double, double>(),
           py::keep_alive<1, 2>(), "system"_a, "network"_a, "view"_a, "timestep"_a, "damp"_a,
           "tolerance"_a, "free"_a, "compensating"_a, "driven"_a, "erate"_a, "pressure"_a)
      .def("advance", &Rollout<D>::advance)
      .def("reverse", &Rollout<D>::reverse);
  py::class_<Progress<D>>(rollout, "Progress")
      .def_readonly("steps", &Progress<D>::steps)
      .def_readonly("branched_in", &Progress<D>::branched_in)
      .def_readonly("failed_attempts", &Progress<D>::failed_attempts);
}

std::optional<FusedNetwork> fused_network(const std::map<std::string, Tensor>& tensors,
                                          int layers) {
  FusedNetwork::Weights weights;
  for (const auto& [name, tensor] : tensors) {
    if (tensor.scalar_type() != at::kFloat || !tensor.is_cpu()) return std::nullopt;
    const Tensor values = tensor.contiguous();
    weights[name].assign(rows_in<float>(values).begin(), rows_in<float>(values).end());
  }
  return FusedNetwork::of(weights, layers);
}

std::pair<double, double> friction(double shift, double swing_time, double damp, double duration,
                                   double rate) {
  const FrictionEffect effect = judge_friction(shift, swing_time, damp, duration, rate);
  return {effect.shift, effect.slow_rate};
}

}  // namespace

void bind_stepping(py::module_& module) {
  module.attr("BOOTSTRAP_SUBSTEPS") = scheme::kBootstrapSubsteps;
  module.attr("TOLERANCE") = scheme::kTolerance;
  py::class_<FusedNetwork>(module, "FusedNetwork").def_static("of", &fused_network);
  bind_rollout<2>(module, "Rollout2D");
  bind_rollout<3>(module, "Rollout3D");
  module.def("judge_friction", &friction);
}

}  // namespace gmds::python
