// Thermal noise as a function of seed, atom id and step. It has no state, so it is the same on any
// number of ranks, after a restart, and when the adjoint takes a step again.
#pragma once

#include <cmath>
#include <cstdint>
#include <numbers>

#include "geometry.h"

namespace gmds {

// The SplitMix64 hash.
inline std::uint64_t scrambled(std::uint64_t bits) {
  bits += 0x9e3779b97f4a7c15;
  bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
  return bits ^ (bits >> 31);
}

// Two independent standard normal numbers, by the Box-Muller transform.
inline Vec2 gaussian_pair(std::uint64_t seed, std::int64_t step, std::int64_t id) {
  constexpr float kPerValue = 0x1p-24F;
  const std::uint64_t bits = scrambled(scrambled(scrambled(seed) + step) ^ scrambled(id));
  const float radius = std::sqrt(-2 * std::log(static_cast<float>((bits >> 40) + 1) * kPerValue));
  const float angle =
      2 * std::numbers::pi_v<float> * kPerValue * static_cast<float>(bits & 0xffffff);
  return {radius * std::cos(angle), radius * std::sin(angle)};
}

template <int D>
Vec<D> gaussian(std::uint64_t seed, std::int64_t step, std::int64_t id) {
  Vec<D> numbers = resized<D>(gaussian_pair(seed, step, id));
  if constexpr (D == 3) numbers[kZ] = gaussian_pair(seed, step, ~id)[kX];
  return numbers;
}

}  // namespace gmds
