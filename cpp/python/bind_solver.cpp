// The force field and the Newton solver, for one process.
#include "diagnosis/friction.h"
#include "python/bind_expansion.h"
#include "python/tensors.h"
#include "solver/adjoint.h"
#include "stepping/instability.h"

namespace gmds::python {
namespace {

template <int D>
std::vector<Vec3> in_space(const Tensor& tensor) {
  std::vector<Vec3> vectors;
  for (const Vec<D>& row : to_rows<Vec<D>>(tensor, tensor.size(0)))
    vectors.push_back(resized<3>(row));
  return vectors;
}

// `lists` gives each law with its number of terms, and `ends`, `references` and `coefficients` run
// over those in turn. `held` and `loads` have a row per bead, or none.
template <int D>
std::unique_ptr<System<D>> make_system(const Tensor& masses, const Tensor& ids, const Tensor& ends,
                                       const Tensor& references, const Tensor& coefficients,
                                       const std::vector<std::pair<int, int>>& lists, Tables tables,
                                       const Tensor& held, const Tensor& loads, double arm) {
  static Communicator serial;
  const int count = static_cast<int>(masses.numel());
  Topology topology{count,
                    count,
                    to_rows<double>(masses, count),
                    {},
                    in_space<D>(held),
                    in_space<D>(loads),
                    {},
                    std::move(tables),
                    {},
                    arm};
  const auto links_of = [](int law) { return static_cast<std::int64_t>(shape_of(law, D).links); };
  const auto width_of = [](int law) { return static_cast<std::int64_t>(shape_of(law, D).width); };
  std::int64_t links = 0, numbers = 0;
  for (const auto& [law, terms] : lists) {
    links += terms * links_of(law);
    numbers += terms * width_of(law);
  }
  TORCH_CHECK_VALUE(ends.numel() == 2 * links && ids.numel() == count &&
                        held.sizes() == loads.sizes() &&
                        (held.size(0) == 0 || held.size(0) == count),
                    "the network's tensors differ in length");
  const auto id_of = ids.accessor<std::int64_t, 1>();
  for (int i = 0; i < count; ++i) topology.ids.push_back(id_of[i]);
  const auto vectors = to_rows<Vec<D>>(references, links);
  const auto values = to_rows<double>(coefficients, numbers);
  const auto sites = ends.accessor<std::int64_t, 2>();
  auto value = values.begin();
  for (std::int64_t next = 0; const auto& [law, terms] : lists) {
    TermList& list = topology.lists.emplace_back(TermList{law});
    list.coefficients.assign(value, value + terms * width_of(law));
    value += std::ssize(list.coefficients);
    list.links.resize(terms * links_of(law));
    for (Link<3>& link : list.links) {
      const std::int64_t from = sites[next][0], to = sites[next][1];
      TORCH_CHECK_VALUE(std::min(from, to) >= 0 && std::max(from, to) < count,
                        "a bond or angle names a bead that the network does not have");
      link = {static_cast<int>(from), static_cast<int>(to), resized<3>(vectors[next++])};
    }
  }
  return std::make_unique<System<D>>(topology, serial);
}

template <int D>
py::tuple evaluate(System<D>& system, const Tensor& displacement, const Tensor& box) {
  Coordinates<D> point = to_coordinates(system.field, displacement, box), gradient;
  const double energy = system.field.evaluate(point, gradient);
  return py::make_tuple(energy, to_tensor(gradient.beads), to_tensor(gradient.box, box));
}

// The derivatives of direction · ∂U/∂(u, F) with respect to u, F, references and coefficients.
template <int D>
py::tuple gradient_backward(System<D>& system, const Tensor& displacement, const Tensor& box,
                            const Tensor& along_beads, const Tensor& along_box) {
  ForceField<D>& field = system.field;
  Coordinates<D> point = to_coordinates(field, displacement, box), product;
  Coordinates<D> direction = to_coordinates(field, along_beads, along_box);
  ParameterGradient<D> parameters = field.zero_parameter_gradient();
  field.evaluate(point, product);
  field.hessian_product(direction, product);
  field.add_parameter_gradient(direction, parameters);
  return py::make_tuple(to_tensor(product.beads), to_tensor(product.box, box),
                        to_tensor(parameters.references), to_tensor(parameters.coefficients));
}

template <int D>
py::tuple settle(System<D>& system, const Tensor& displacement, const Tensor& box,
                 const Tensor& free, double load, double damp, double duration) {
  const auto point = settled(system, to_coordinates(system.field, displacement, box),
                             to_box<D>(free), load, damp, duration);
  return py::make_tuple(to_tensor(point.beads), to_tensor(point.box, box));
}

template <int D>
Tensor kicks(const System<D>& system, double damp, double time, std::uint64_t key) {
  return to_tensor(thermal_kicks(system, damp, time, key));
}

template <int D>
double strain_from_supports(const System<D>& system, double step, const Tensor& rates) {
  const auto rows = to_rows<Vec<D>>(rates, system.masses.size());
  return system.strain_from_supports(step, [&](std::size_t i) { return rows[i]; });
}

template <int D, class Scalar>
class Solver {
 public:
  Solver(System<D>& system, const Tensor& free) : system_(&system), newton_(system) {
    problem_.free = to_box<D>(free);
  }

  py::tuple minimize(const Tensor& anchors, const Tensor& weights, double load,
                     const Tensor& displacement, const Tensor& box, double accuracy,
                     int max_iterations) {
    state(anchors, weights, load, box);
    problem_.accuracy = accuracy;
    problem_.max_iterations = max_iterations;
    Coordinates<D> point = to_coordinates(system_->field, displacement, box);
    const bool converged = newton_.minimize(problem_, point).converged && is_upright(point.box);
    return py::make_tuple(to_tensor(point.beads), to_tensor(point.box, box), converged);
  }

  // Returns the members of a ProblemGradient.
  py::tuple backward(const Tensor& anchors, const Tensor& weights, double load, const Tensor& base,
                     const Tensor& displacement, const Tensor& box, const Tensor& by_beads,
                     const Tensor& by_box, double reduction) {
    state(anchors, weights, load, base);
    const ForceField<D>& field = system_->field;
    const auto by =
        through_minimum(*system_, newton_, problem_, to_coordinates(field, displacement, box),
                        to_coordinates(field, by_beads, by_box), reduction);
    return py::make_tuple(by.converged, to_tensor(by.anchors), to_tensor(by.weights),
                          copied(&by.load, {}), to_tensor(by.base, base),
                          to_tensor(by.parameters.references),
                          to_tensor(by.parameters.coefficients));
  }

  bool grows(const Tensor& displacement, const Tensor& box, double load, double damp, double rate) {
    return grows_faster(*system_, newton_, to_coordinates(system_->field, displacement, box),
                        problem_.free, load, damp, rate);
  }

 private:
  void state(const Tensor& anchors, const Tensor& weights, double load, const Tensor& base) {
    problem_.anchors = anchors_ = to_rows<Vec<D>>(anchors, system_->masses.size());
    problem_.weights = weights_ = to_rows<double>(weights, system_->masses.size());
    problem_.load = load;
    problem_.base = to_box<D>(base);
  }

  System<D>* system_;
  Newton<D, Scalar> newton_;
  Problem<D> problem_;
  std::vector<Vec<D>> anchors_;
  std::vector<double> weights_;
};

template <int D, class Scalar>
auto bind_newton(py::handle scope, const char* name) {
  return py::class_<Solver<D, Scalar>>(scope, name)
      .def(py::init<System<D>&, const Tensor&>(), py::keep_alive<1, 2>())
      .def("minimize", &Solver<D, Scalar>::minimize);
}

template <int D>
void bind_system(py::module_& module, const char* name) {
  py::class_<System<D>> system(module, name);
  system.def(py::init(&make_system<D>))
      .def_property_readonly("swing_time", &System<D>::swing_time)
      .def("evaluate", &evaluate<D>)
      .def("gradient_backward", &gradient_backward<D>)
      .def("settled", &settle<D>)
      .def("thermal_kicks", &kicks<D>)
      .def("strain_from_supports", &strain_from_supports<D>);
  bind_expansion(system);
  bind_newton<D, float>(system, "SingleNewton").def("grows", &Solver<D, float>::grows);
  bind_newton<D, double>(system, "DoubleNewton").def("backward", &Solver<D, double>::backward);
}

}  // namespace

void bind_solver(py::module_& module) {
  bind_system<2>(module, "System2D");
  bind_system<3>(module, "System3D");
}

}  // namespace gmds::python
