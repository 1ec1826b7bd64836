// Single-precision kernels for a narrow graph network, whose rows fit in two AVX2 registers.
// Matrices are row-major, and weights have one row per input.
#pragma once

#include <cstddef>
#include <cstdint>

namespace gmds::dense {

inline constexpr std::size_t kWidth = 16;
inline constexpr std::size_t kMaxHidden = 2 * kWidth;
inline constexpr std::size_t kEdgeWidth = 5;

// relu(x first + first_bias) second + second_bias, with kWidth outputs.
struct Perceptron {
  std::size_t inputs, hidden;  // hidden is a multiple of kWidth, up to kMaxHidden
  const float *first, *first_bias, *second, *second_bias;
};

void apply(const Perceptron& perceptron, const float* x, std::size_t rows, float* out);

struct Edges {
  std::size_t count;
  const std::int64_t *sources, *targets;
  const float* features;
};

// One residual layer: mᵢ = Σⱼ relu([hᵢ hⱼ eᵢⱼ] message + bias), then hᵢ + update([hᵢ mᵢ]).
void pass_messages(const float* nodes, std::size_t sites, std::size_t owned, const Edges& edges,
                   const float* message, const float* message_bias, const Perceptron& update,
                   float* out);

}  // namespace gmds::dense
