// The `fast` preset's scheme and step control, which Python follows with differentiable steps.
#include "diagnosis/friction.h"
#include "python/tensors.h"
#include "stepping/implicit_scheme.h"
#include "stepping/instability.h"
#include "stepping/step_control.h"

namespace gmds::python {
namespace {

// Any Python object with Motion's methods.
class PythonMotion final : public Motion {
 public:
  explicit PythonMotion(py::object motion) : motion_(std::move(motion)) {}

  double leap() override { return motion_.attr("leap")().cast<double>(); }
  double substep(double length, std::uint64_t noise) override {
    return motion_.attr("substep")(length, noise).cast<double>();
  }
  void keep() override { motion_.attr("keep")(); }
  void rewind() override { motion_.attr("rewind")(); }
  bool grows(double rate, double repeats) override {
    return motion_.attr("grows")(rate, repeats).cast<bool>();
  }

 private:
  py::object motion_;
};

StepOutcome control(py::object moves, double length, double swing_time, std::int64_t steps_before,
                    Watch& watch) {
  PythonMotion motion(std::move(moves));
  return control_step(motion, {length, swing_time, steps_before}, watch);
}

Tensor kicks(const System& system, double damp, double time, std::uint64_t key) {
  return to_tensor(thermal_kicks(system, damp, time, key));
}

py::tuple friction(System& system, const Tensor& displacement, const Tensor& stretch,
                   const Tensor& box, double erate, double damp, double pressure) {
  const auto [shift, slow_rate] = measure_friction(
      system, {.erate = erate, .damp = damp, .pressure = pressure, .box = to_vector(box)},
      to_coordinates(system.field, displacement, stretch));
  return py::make_tuple(shift, slow_rate);
}

}  // namespace

void bind_stepping(py::module_& module) {
  py::class_<scheme::Houbolt>(module, "Houbolt")
      .def(py::init<double, double>())
      .def_readonly("rate_squared", &scheme::Houbolt::rate_squared)
      .def_readonly("newest", &scheme::Houbolt::newest)
      .def_readonly("older", &scheme::Houbolt::older)
      .def_readonly("momentum", &scheme::Houbolt::momentum);
  module.attr("STAGE_FRACTION") = scheme::kStageFraction;
  module.attr("BOOTSTRAP_SUBSTEPS") = scheme::kBootstrapSubsteps;
  module.attr("TOLERANCE") = scheme::kTolerance;
  module.attr("TIGHTER_WITH_NOISE") = scheme::kTighterWithNoise;
  module.def("accuracy", &scheme::accuracy);

  py::class_<Watch>(module, "Watch").def(py::init<>());
  py::class_<StepOutcome>(module, "StepOutcome")
      .def_readonly("converged", &StepOutcome::converged)
      .def_readonly("attempts", &StepOutcome::attempts)
      .def_readonly("branched", &StepOutcome::branched);
  module.def("control_step", &control);
  module.def("thermal_kicks", &kicks);
  module.def("friction_effect", &friction);
}

}  // namespace gmds::python
