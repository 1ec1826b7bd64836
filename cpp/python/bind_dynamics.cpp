// Molecular dynamics, Adam ITPO and the range of a paper model, for one process.
#include "diagnosis/familiarity.h"
#include "dynamics/adam_itpo.h"
#include "dynamics/md_adjoint.h"
#include "python/tensors.h"

namespace gmds::python {
namespace {

// Displacement, stretch, velocities and the barostat's four rates as (2, 2).
using MdTensors = std::array<Tensor, 4>;

MdState to_state(const ForceField<2>& field, const MdTensors& tensors, std::int64_t step) {
  const std::vector<Vec2> rates = to_rows<Vec2>(tensors[3], 2);
  return {.point = to_coordinates(field, tensors[0], tensors[1]),
          .velocities = to_rows<Vec2>(tensors[2], field.owned()),
          .barostat = {rates[0][kX], rates[0][kY], rates[1][kX], rates[1][kY]},
          .step = step};
}

MdTensors to_tensors(const MdState& state) {
  return {to_tensor(state.point.beads), copied(&state.point.box, {2}), to_tensor(state.velocities),
          copied(&state.barostat, {2, 2})};
}

MdSettings md_settings(double timestep, double erate, double damp, double load, double bath_energy,
                       double piston_energy, double piston_damp, bool piston_friction,
                       std::uint64_t seed, const Tensor& positions) {
  return {timestep,    erate,
          damp,        load,
          bath_energy, piston_energy,
          piston_damp, piston_friction,
          seed,        to_rows<Vec2>(positions, positions.size(0))};
}

// None if the run became unstable.
std::optional<MdTensors> md_advance(System<2>& system, const MdSettings& settings,
                                    const MdTensors& start, std::int64_t step, std::int64_t steps) {
  MdState state = to_state(system.field, start, step);
  if (!MolecularDynamics(system, settings).advance(state, steps)) return std::nullopt;
  return to_tensors(state);
}

py::tuple md_backward(System<2>& system, const MdSettings& settings, const MdTensors& start,
                      std::int64_t step, std::int64_t steps, const MdTensors& by_end) {
  MolecularDynamics dynamics(system, settings);
  const MdGradient by = MdAdjoint::run(dynamics, to_state(system.field, start, step), steps,
                                       to_state(system.field, by_end, 0));
  return py::make_tuple(to_tensors(by.state), to_tensor(by.parameters.references),
                        to_tensor(by.parameters.coefficients), to_tensor(by.positions),
                        std::array{by.load, by.log_bath_energy, by.log_piston_energy});
}

Tensor adam_refine(System<2>& system, const AdamItpoSettings& settings, double load,
                   const Tensor& anchors, const Tensor& stretch, double strain_per_step) {
  Coordinates<2> point = to_coordinates(system.field, anchors, stretch);
  AdamItpo(system, settings, load).refine(point, strain_per_step);
  return to_tensor(point.beads);
}

py::tuple adam_backward(System<2>& system, const AdamItpoSettings& settings, double load,
                        const Tensor& refined, const Tensor& stretch, const Tensor& by_refined) {
  const AdamItpoGradient by = AdamItpo(system, settings, load)
                                  .backward(to_coordinates(system.field, refined, stretch),
                                            to_rows<Vec2>(by_refined, system.field.owned()));
  return py::make_tuple(by.converged, to_tensor(by.start.beads), copied(&by.start.box, {2}),
                        to_tensor(by.parameters.references), to_tensor(by.parameters.coefficients),
                        std::array{by.load, by.mean_stiffness, by.mean_length});
}

}  // namespace

void bind_dynamics(py::module_& module) {
  using py::literals::operator""_a;
  py::class_<MdSettings>(module, "MdSettings")
      .def(py::init(&md_settings), "timestep"_a, "erate"_a, "damp"_a, "load"_a, "bath_energy"_a,
           "piston_energy"_a, "piston_damp"_a, "piston_friction"_a, "seed"_a, "positions"_a);
  py::class_<AdamItpoSettings>(module, "AdamItpoSettings")
      .def(py::init<int, double, double, double, double>(), "iterations"_a, "learning_rate"_a,
           "energy"_a, "force"_a, "pressure"_a);
  py::class_<Conditions>(module, "Conditions")
      .def(py::init<std::array<double, 2>, std::array<double, 2>, bool, bool>(), "inertia"_a,
           "pressure"_a, "angles"_a, "pairs"_a)
      .def_readonly("inertia", &Conditions::inertia)
      .def_readonly("pressure", &Conditions::pressure)
      .def_readonly("angles", &Conditions::angles)
      .def_readonly("pairs", &Conditions::pairs);
  module.def("conditions_of", &conditions_of);
  module.def("unlike_training", &unlike_training);
  module.def("md_advance", &md_advance);
  module.def("md_backward", &md_backward);
  module.def("adam_refine", &adam_refine);
  module.def("adam_backward", &adam_backward);
}

}  // namespace gmds::python
