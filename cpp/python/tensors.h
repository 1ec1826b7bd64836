// Between torch tensors and the core's types. Tensors are float64, and on the CPU.
//
// A box is its entries in Voigt order. The shear entries may be left out where they are zero.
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

// `Row` is made of doubles.
template <class Row>
std::vector<Row> to_rows(const Tensor& tensor, std::size_t count) {
  constexpr std::size_t kBytes = sizeof(Row), kWidth = kBytes / sizeof(double);
  TORCH_CHECK_VALUE(tensor.is_cpu() && static_cast<std::size_t>(tensor.numel()) == count * kWidth,
                    "expected ", count, " rows of ", kWidth, " on the CPU, got shape ",
                    tensor.sizes());
  const Tensor dense = tensor.contiguous();
  const auto* first = reinterpret_cast<const Row*>(dense.const_data_ptr<double>());
  return {first, first + count};
}

template <int D>
Box<D> to_box(const Tensor& tensor) {
  return tensor.numel() == D ? Box<D>{to_rows<Vec<D>>(tensor, 1)[0]}
                             : to_rows<Box<D>>(tensor, 1)[0];
}

template <int D>
Coordinates<D> to_coordinates(const ForceField<D>& field, const Tensor& beads, const Tensor& box) {
  return {to_rows<Vec<D>>(beads, field.sites()), to_box<D>(box)};
}

inline Tensor copied(const void* values, at::IntArrayRef shape) {
  Tensor tensor = at::empty(shape, at::kDouble);
  std::copy_n(static_cast<const double*>(values), tensor.numel(), tensor.data_ptr<double>());
  return tensor;
}

template <int D>
Tensor to_tensor(const std::vector<Vec<D>>& vectors) {
  return copied(vectors.data(), {std::ssize(vectors), D});
}

inline Tensor to_tensor(const std::vector<double>& values) {
  return copied(values.data(), {std::ssize(values)});
}

// With as many entries as `like`.
template <int D>
Tensor to_tensor(const Box<D>& box, const Tensor& like) {
  return copied(&box, {like.numel()});
}

}  // namespace gmds::python
