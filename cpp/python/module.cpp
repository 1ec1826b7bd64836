// The gmds._core module. Import torch first: its tensors cross this boundary.
#include <pybind11/pybind11.h>

#include "model/stored_code.h"

namespace gmds::python {
void bind_dynamics(pybind11::module_& module);
void bind_laws(pybind11::module_& module);
void bind_pieces(pybind11::module_& module);
void bind_solver(pybind11::module_& module);
void bind_stepping(pybind11::module_& module);
}  // namespace gmds::python

PYBIND11_MODULE(_core, module) {
  module.doc() = "The native solvers of gmds.";
  gmds::python::bind_laws(module);
  gmds::python::bind_pieces(module);
  gmds::python::bind_solver(module);
  gmds::python::bind_dynamics(module);
  gmds::python::bind_stepping(module);
  module.def("stored_code_objection", &gmds::stored_code_objection);
}
