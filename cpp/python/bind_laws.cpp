// The table of force laws, and each law on its own. Arrays here are NumPy's.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "laws/table.h"
#include "learned/structure.h"
#include "potentials/inspection.h"

namespace gmds::python {
namespace {

namespace py = pybind11;
using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

py::list described() {
  py::list rows;
  for (const Law& law : kLaws) {
    py::list coefficients;
    for (const Coefficient& each : std::span(law.coefficients).first(law.width())) {
      coefficients.append(
          py::make_tuple(each.name, each.energy, each.length, each.is_angle, each.is_rest));
    }
    const char* distant = law.family == Family::kBond ? "bond" : "pair";
    rows.append(py::make_tuple(law.is_angle() ? "angle" : distant, law.name,
                               py::tuple(coefficients), law.mixes));
  }
  return rows;
}

template <auto Inspect>
Array inspect(int law, const Tables& tables, const Array& coefficients, const Array& lengths) {
  if (coefficients.size() != lengths.size() * kLaws.at(law).width())
    throw py::value_error("the coefficients do not fit the law");
  const auto rows = Inspect(law, tables, coefficients.data(),
                            {lengths.data(), static_cast<std::size_t>(lengths.size())});
  return Array(static_cast<py::ssize_t>(std::span(rows).size_bytes() / sizeof(double)),
               reinterpret_cast<const double*>(rows.data()));
}

}  // namespace

void bind_laws(py::module_& module) {
  py::class_<Table>(module, "Table").def(py::init([](double low, double high, const Array& values) {
    return Table{low, high, {values.data(), values.data() + values.size()}};
  }));
  module.attr("STRUTS") = kStruts;
  module.attr("CORNERS") = kCorners;
  module.attr("FORCE_POWER") = kForcePower;
  module.def("length_power", &length_power);
  module.attr("HIDDEN_MASS") = kHiddenMass;
  module.def("range_caution", [](const std::vector<double>& shares, double strain, double trained) {
    return range_caution(shares, strain, trained);
  });
  module.def("laws", &described);
  module.def("nearest_springs", &inspect<nearest_springs>);
  module.def("tensions", &inspect<tensions>);
}

}  // namespace gmds::python
