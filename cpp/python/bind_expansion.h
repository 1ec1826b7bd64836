// A system's methods for the linear response. They take NumPy arrays, because the arithmetic around
// them is on a few numbers, where a tensor's overhead would cost more than the solve.
//
// K directions are passed as (K, sites · D) for the beads and (K, entries) for the box.
#pragma once

#include <pybind11/numpy.h>

#include "solver/expansion.h"

namespace gmds::python {

namespace py = pybind11;
using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

template <class Row>
std::span<const Row> rows_of(const Array& array, std::size_t count) {
  if (static_cast<std::size_t>(array.nbytes()) != count * sizeof(Row))
    throw py::value_error("the array does not fit the network");
  return {reinterpret_cast<const Row*>(array.data()), count};
}

inline Array to_array(const void* values, const std::vector<py::ssize_t>& shape) {
  return Array(shape, static_cast<const double*>(values));
}

template <int D>
py::tuple to_arrays(const Coordinates<D>& values) {
  return py::make_tuple(to_array(values.beads.data(), {D * std::ssize(values.beads)}),
                        to_array(&values.box, {Box<D>::kEntries}));
}

template <int D>
std::vector<Coordinates<D>> to_directions(const System<D>& system, const Array& beads,
                                          const Array& boxes) {
  const std::size_t count = boxes.size() / Box<D>::kEntries, sites = system.field.sites();
  const Vec<D>* row = rows_of<Vec<D>>(beads, count * sites).data();
  std::vector<Coordinates<D>> directions;
  for (const Box<D>& box : rows_of<Box<D>>(boxes, count)) {
    directions.push_back({{row, row + sites}, box});
    row += sites;
  }
  return directions;
}

template <int D>
py::tuple gradient_at_rest(System<D>& system) {
  return to_arrays(evaluate_at_rest(system.field));
}

template <int D>
Cholesky<D> factorise_at_rest(System<D>& system, double tether) {
  evaluate_at_rest(system.field);
  return Cholesky<D>(bead_hessian(system, tether));
}

template <int D>
Array solve_with(const Cholesky<D>& factor, const Array& loads) {
  const auto given = rows_of<Vec<D>>(loads, loads.shape(0) * factor.sites());
  Array found = to_array(given.data(), {loads.shape(0), loads.shape(1)});
  factor.solve({reinterpret_cast<Vec<D>*>(found.mutable_data()), given.size()});
  return found;
}

template <int D>
py::tuple products_at_rest(System<D>& system, const Array& beads, const Array& boxes) {
  evaluate_at_rest(system.field);
  Array on_beads({beads.shape(0), beads.shape(1)}), on_boxes({boxes.shape(0), boxes.shape(1)});
  auto* bead = reinterpret_cast<Vec<D>*>(on_beads.mutable_data());
  auto* box = reinterpret_cast<Box<D>*>(on_boxes.mutable_data());
  Coordinates<D> product;
  for (Coordinates<D>& direction : to_directions(system, beads, boxes)) {
    system.field.hessian_product(direction, product);
    bead = std::ranges::copy(product.beads, bead).out;
    *box++ = product.box;
  }
  return py::make_tuple(on_beads, on_boxes);
}

// Returns the derivatives by the references, by the coefficients, and by the state of rest.
template <int D>
py::tuple backward_at_rest(System<D>& system, const Array& along_beads, const Array& along_box,
                           const Array& left_beads, const Array& left_boxes,
                           const Array& right_beads, const Array& right_boxes) {
  if (left_boxes.size() != right_boxes.size()) throw py::value_error("directions come in pairs");
  evaluate_at_rest(system.field);
  const ParameterGradient<D> by =
      expansion_gradient<D>(system, to_directions(system, along_beads, along_box).at(0),
                            to_directions(system, left_beads, left_boxes),
                            to_directions(system, right_beads, right_boxes));
  return py::make_tuple(to_array(by.references.data(), {std::ssize(by.references), D}),
                        to_array(by.coefficients.data(), {std::ssize(by.coefficients)}),
                        to_arrays(through_references<D>(system.field, by.references)));
}

template <int D>
void bind_expansion(py::class_<System<D>>& system) {
  py::class_<Cholesky<D>>(system, "Cholesky")
      .def_property_readonly("positive", &Cholesky<D>::positive)
      .def("solve", &solve_with<D>);
  system.def_readonly("mean_stiffness", &System<D>::mean_stiffness)
      .def_readonly("mean_length", &System<D>::mean_length)
      .def("gradient_at_rest", &gradient_at_rest<D>)
      .def("factorise_at_rest", &factorise_at_rest<D>)
      .def("products_at_rest", &products_at_rest<D>)
      .def("backward_at_rest", &backward_at_rest<D>);
}

}  // namespace gmds::python
