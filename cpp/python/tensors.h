// Between torch tensors and the core's types. Tensors are float64, on the CPU, of shape (n, 2).
#pragma once

#include <ATen/core/Tensor.h>
#include <ATen/ops/empty.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>
#include <torch/csrc/utils/pybind.h>

#include <algorithm>
#include <span>

#include "force_field.h"

namespace gmds::python {

namespace py = pybind11;
using at::Tensor;

inline std::vector<Vec2> to_vectors(const Tensor& tensor, std::size_t count) {
  TORCH_CHECK_VALUE(tensor.is_cpu() && tensor.numel() == static_cast<std::int64_t>(2 * count),
                    "expected ", count, " pairs on the CPU, got shape ", tensor.sizes());
  const Tensor dense = tensor.contiguous();
  const auto* first = reinterpret_cast<const Vec2*>(dense.const_data_ptr<double>());
  return {first, first + count};
}

inline Vec2 to_vector(const Tensor& tensor) { return to_vectors(tensor, 1)[0]; }

inline Coordinates to_coordinates(const ForceField& field, const Tensor& beads, const Tensor& box) {
  return {to_vectors(beads, field.sites()), to_vector(box)};
}

inline Tensor to_tensor(std::span<const Vec2> vectors) {
  Tensor tensor = at::empty({static_cast<std::int64_t>(vectors.size()), 2}, at::kDouble);
  std::ranges::copy(vectors, reinterpret_cast<Vec2*>(tensor.data_ptr<double>()));
  return tensor;
}

// Of shape (2).
inline Tensor to_tensor(Vec2 vector) {
  Tensor tensor = at::empty({2}, at::kDouble);
  *reinterpret_cast<Vec2*>(tensor.data_ptr<double>()) = vector;
  return tensor;
}

}  // namespace gmds::python
