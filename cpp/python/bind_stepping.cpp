// The `fast` preset's scheme and step control, which Python follows with differentiable steps.
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "diagnosis/friction.h"
#include "stepping/implicit_scheme.h"
#include "stepping/step_control.h"

namespace gmds::python {

namespace py = pybind11;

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

std::pair<double, double> friction(double shift, double swing_time, double damp, double duration,
                                   double rate) {
  const FrictionEffect effect = judge_friction(shift, swing_time, damp, duration, rate);
  return {effect.shift, effect.slow_rate};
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
  module.def("judge_friction", &friction);
}

}  // namespace gmds::python
