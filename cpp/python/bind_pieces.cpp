// The connected pieces of a network that Python has yet to check, so that no System can be made.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <cstdint>
#include <numeric>
#include <vector>

namespace gmds::python {
namespace {

namespace py = pybind11;
using Integers = py::array_t<std::int64_t, py::array::c_style | py::array::forcecast>;

// `odd` has a bit for each axis along which a link crosses the box an odd number of times. Returns
// each bead's piece, numbered by their first beads, and the bits of the axes that a loop spans.
py::tuple find_pieces(const Integers& links, const Integers& odd, std::int64_t count) {
  if (links.size() != 2 * odd.size()) throw py::value_error("each link needs its crossings");
  std::vector<std::int64_t> parent(count), to_parent(count);
  std::iota(parent.begin(), parent.end(), 0);
  const auto root_of = [&](std::int64_t bead, std::int64_t& crossings) {
    if (bead < 0 || bead >= count) throw py::value_error("a link names no bead");
    for (; parent[bead] != bead; bead = parent[bead]) {
      to_parent[bead] ^= to_parent[parent[bead]];
      parent[bead] = parent[parent[bead]];
      crossings ^= to_parent[bead];
    }
    return bead;
  };
  std::int64_t spanned = 0;
  const std::int64_t *ends = links.data(), *bits = odd.data();
  for (py::ssize_t k = 0, size = odd.size(); k < size; ++k) {
    std::int64_t crossings = bits[k];
    const std::int64_t one = root_of(ends[2 * k], crossings),
                       other = root_of(ends[2 * k + 1], crossings);
    if (one == other) {
      spanned |= crossings;
    } else {
      parent[std::max(one, other)] = std::min(one, other);
      to_parent[std::max(one, other)] = crossings;
    }
  }
  Integers pieces(count);
  std::int64_t* piece = pieces.mutable_data();
  for (std::int64_t bead = 0, found = 0; bead < count; ++bead)
    piece[bead] = parent[bead] == bead ? found++ : piece[parent[bead]];
  return py::make_tuple(pieces, spanned);
}

}  // namespace

void bind_pieces(py::module_& module) { module.def("find_pieces", &find_pieces); }

}  // namespace gmds::python
