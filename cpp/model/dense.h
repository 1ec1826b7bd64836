// Single-precision products for a narrow network, whose rows fit in two AVX2 registers.
// Matrices are row-major, and weights have one row per input.
#pragma once

#include <array>

#include "solver/pack.h"

namespace gmds::dense {

inline constexpr std::size_t kWidth = 16;

struct Row {
  FloatLanes low, high;

  static Row load(const float* at) { return {pack_at(at, 0), pack_at(at, 1)}; }
  void store(float* at) const {
    pack_at(at, 0) = low;
    pack_at(at, 1) = high;
  }
  void add(float factor, const Row& other) {
    low += factor * other.low;
    high += factor * other.high;
  }
  Row operator+(const Row& other) const { return {low + other.low, high + other.high}; }
  // Written so that a NaN stays one.
  [[nodiscard]] Row relu() const { return {low < 0 ? 0 : low, high < 0 ? 0 : high}; }
  // Zero where `input` is not positive: the derivative of relu.
  [[nodiscard]] Row gated(const Row& input) const {
    return {input.low > 0 ? low : 0, input.high > 0 ? high : 0};
  }
};

// Rows of floats; a stride of 0 repeats one row.
template <class Float>
struct Rows {
  Float* data;
  std::size_t stride;

  Float* operator[](std::size_t row) const { return data + row * stride; }
};
using Input = Rows<const float>;

struct Product {
  Input x;
  std::size_t inputs;
  Input weights, start;
  Rows<float> out;
  bool rectify = false;
  Input gate{};  // if given, the result is gated by it
};

template <std::size_t Count>
void multiply_tile(const Product& product, std::size_t first) {
  std::array<Row, Count> sums;
  for (std::size_t r = 0; r < Count; ++r) sums[r] = Row::load(product.start[first + r]);
  for (std::size_t k = 0; k < product.inputs; ++k) {
    const Row weights = Row::load(product.weights[k]);
    for (std::size_t r = 0; r < Count; ++r) sums[r].add(product.x[first + r][k], weights);
  }
  for (std::size_t r = 0; r < Count; ++r) {
    if (product.gate.data != nullptr) sums[r] = sums[r].gated(Row::load(product.gate[first + r]));
    (product.rectify ? sums[r].relu() : sums[r]).store(product.out[first + r]);
  }
}

// out = start + x weights, kWidth columns of it. Four rows at a time keep both FMA units busy.
inline void multiply(const Product& product, std::size_t rows) {
  std::size_t row = 0;
  for (; row + 4 <= rows; row += 4) multiply_tile<4>(product, row);
  for (; row < rows; ++row) multiply_tile<1>(product, row);
}

}  // namespace gmds::dense
