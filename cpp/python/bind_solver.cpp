// The force field and the Newton solver, for one process.
#include "python/tensors.h"
#include "solver/newton.h"
#include "stepping/instability.h"

namespace gmds::python {
namespace {

// `ends` (links, 2), `references` (links, 2) and `coefficients` (terms, 2) run over bonds, then
// angles, then pairs, as in ParameterGradient. `cutoffs` has one value per pair.
std::unique_ptr<System> make_system(const Tensor& masses, const Tensor& ids, const Tensor& ends,
                                    const Tensor& references, const Tensor& coefficients,
                                    std::size_t bonds, std::size_t angles, const Tensor& cutoffs) {
  const std::size_t pairs = cutoffs.numel();
  const auto cutoff_of = cutoffs.accessor<double, 1>();
  static Communicator serial;
  const auto vectors = to_vectors(references, bonds + 2 * angles + pairs);
  const auto values = to_vectors(coefficients, bonds + angles + pairs);
  const auto sites = ends.accessor<std::int64_t, 2>();
  Topology topology;
  topology.owned = topology.sites = static_cast<int>(masses.numel());
  TORCH_CHECK_VALUE(ends.numel() == references.numel() && ids.numel() == masses.numel(),
                    "the network's tensors differ in length");
  const auto mass_of = masses.accessor<double, 1>();
  const auto id_of = ids.accessor<std::int64_t, 1>();
  for (int i = 0; i < topology.owned; ++i) {
    topology.masses.push_back(mass_of[i]);
    topology.ids.push_back(id_of[i]);
  }
  std::int64_t next = 0;
  const auto link = [&] {
    const std::int64_t from = sites[next][0], to = sites[next][1];
    TORCH_CHECK_VALUE(std::min(from, to) >= 0 && std::max(from, to) < topology.sites,
                      "a bond or angle names a bead that the network does not have");
    return Link{static_cast<int>(from), static_cast<int>(to), vectors[next++]};
  };
  for (std::size_t term = 0; term < values.size(); ++term) {
    const auto [strength, rest] = values[term];
    if (term < bonds) {
      topology.bonds.push_back({link(), strength, rest});
    } else if (term < bonds + angles) {
      topology.angles.push_back({link(), link(), strength, rest});
    } else {
      topology.pairs.push_back({link(), strength, rest, cutoff_of[term - bonds - angles]});
    }
  }
  return std::make_unique<System>(topology, serial);
}

py::tuple evaluate(System& system, const Tensor& displacement, const Tensor& stretch) {
  Coordinates point = to_coordinates(system.field, displacement, stretch), gradient;
  const double energy = system.field.evaluate(point, gradient);
  return py::make_tuple(energy, to_tensor(gradient.beads), to_tensor(gradient.box));
}

// The derivatives of direction · ∂U/∂(u, λ) with respect to u, λ, references and coefficients.
py::tuple second_derivatives(const ForceField& field, Coordinates& direction) {
  Coordinates product;
  ParameterGradient parameters = field.zero_parameter_gradient();
  field.hessian_product(direction, product);
  field.add_parameter_gradient(direction, parameters);
  return py::make_tuple(to_tensor(product.beads), to_tensor(product.box),
                        to_tensor(parameters.references), to_tensor(parameters.coefficients));
}

py::tuple gradient_backward(System& system, const Tensor& displacement, const Tensor& stretch,
                            const Tensor& along_beads, const Tensor& along_box) {
  Coordinates point = to_coordinates(system.field, displacement, stretch), gradient;
  Coordinates direction = to_coordinates(system.field, along_beads, along_box);
  system.field.evaluate(point, gradient);
  return second_derivatives(system.field, direction);
}

template <class Scalar>
class Solver {
 public:
  Solver(System& system, bool free_x) : system_(&system), field_(&system.field), newton_(system) {
    problem_.free_axes = {free_x ? 1.0 : 0.0, 1};
  }

  py::tuple minimize(const Tensor& anchors, const Tensor& weights, double load,
                     const Tensor& displacement, const Tensor& stretch, double accuracy,
                     int max_iterations) {
    anchors_ = to_vectors(anchors, field_->owned());
    problem_.anchors = anchors_;
    problem_.accuracy = accuracy;
    problem_.max_iterations = max_iterations;
    Coordinates point = prepare(weights, load, displacement, stretch);
    const NewtonResult result = newton_.minimize(problem_, point);
    return py::make_tuple(to_tensor(point.beads), to_tensor(point.box), result);
  }

  // Returns whether it converged, the adjoint x = (∇²Φ)⁻¹ b, and second_derivatives along x.
  py::tuple backward(const Tensor& weights, double load, const Tensor& displacement,
                     const Tensor& stretch, const Tensor& by_beads, const Tensor& by_box,
                     double reduction) {
    Coordinates point = prepare(weights, load, displacement, stretch), adjoint = field_->zeros();
    const Coordinates right_side = to_coordinates(*field_, by_beads, by_box);
    const auto result = newton_.solve_hessian(problem_, point, right_side, reduction, adjoint);
    return py::make_tuple(result.converged, to_tensor(adjoint.beads), to_tensor(adjoint.box),
                          second_derivatives(*field_, adjoint));
  }

  bool grows(const Tensor& displacement, const Tensor& stretch, double load, double damp,
             double rate) {
    const Coordinates point = to_coordinates(*field_, displacement, stretch);
    return grows_faster(*system_, newton_, point, load, damp, rate);
  }

 private:
  Coordinates prepare(const Tensor& weights, double load, const Tensor& displacement,
                      const Tensor& stretch) {
    weights_ = to_vectors(weights, field_->owned());
    problem_.weights = weights_;
    problem_.load = load;
    return to_coordinates(*field_, displacement, stretch);
  }

  System* system_;
  ForceField* field_;
  Newton<Scalar> newton_;
  Problem problem_;
  std::vector<Vec2> anchors_, weights_;
};

template <class Scalar>
auto bind_newton(py::module_& module, const char* name) {
  return py::class_<Solver<Scalar>>(module, name)
      .def(py::init<System&, bool>(), py::keep_alive<1, 2>())
      .def("minimize", &Solver<Scalar>::minimize)
      .def("backward", &Solver<Scalar>::backward);
}

}  // namespace

void bind_solver(py::module_& module) {
  py::class_<System>(module, "System")
      .def(py::init(&make_system))
      .def_property_readonly("swing_time", &System::swing_time)
      .def("evaluate", &evaluate)
      .def("gradient_backward", &gradient_backward);
  py::class_<NewtonResult>(module, "NewtonResult")
      .def_readonly("converged", &NewtonResult::converged)
      .def_readonly("iterations", &NewtonResult::iterations)
      .def_readonly("residual", &NewtonResult::residual);
  bind_newton<float>(module, "SingleNewton").def("grows", &Solver<float>::grows);
  bind_newton<double>(module, "DoubleNewton");
}

}  // namespace gmds::python
