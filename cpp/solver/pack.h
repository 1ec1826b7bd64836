// 32 bytes of (x, y) pairs, one pair per bead: the unit that the linear solver works in.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <new>
#include <vector>

namespace gmds {

using FloatLanes = float __attribute__((vector_size(32), aligned(4), may_alias));
using DoubleLanes = double __attribute__((vector_size(32), aligned(8), may_alias));

// A pack that straddles two cache lines takes twice as long to load.
inline constexpr std::size_t kCacheLine = 64;

template <class T>
struct LineAllocator {
  using value_type = T;

  T* allocate(std::size_t count) {
    return static_cast<T*>(::operator new(count * sizeof(T), std::align_val_t{kCacheLine}));
  }
  void deallocate(T* values, std::size_t /*count*/) {
    ::operator delete(values, std::align_val_t{kCacheLine});
  }
  bool operator==(const LineAllocator&) const = default;
};

template <class Scalar>
using Packed = std::vector<Scalar, LineAllocator<Scalar>>;

template <class Scalar>
struct Pack;

template <>
struct Pack<float> {
  using Lanes = FloatLanes;
  static constexpr std::size_t kBeads = 4;

  static Lanes swap_axes(Lanes v) { return __builtin_shufflevector(v, v, 1, 0, 3, 2, 5, 4, 7, 6); }

  static Lanes gather(const float* pairs, const std::uint32_t* beads) {
    // A pair of floats moves as one double.
    const auto pair = [&](int i) {
      double bits = 0;
      std::memcpy(&bits, pairs + 2 * std::size_t{beads[i]}, sizeof bits);
      return bits;
    };
    return reinterpret_cast<Lanes>(DoubleLanes{pair(0), pair(1), pair(2), pair(3)});
  }
};

template <>
struct Pack<double> {
  using Lanes = DoubleLanes;
  static constexpr std::size_t kBeads = 2;

  static Lanes swap_axes(Lanes v) { return __builtin_shufflevector(v, v, 1, 0, 3, 2); }

  static Lanes gather(const double* pairs, const std::uint32_t* beads) {
    using Pair = double __attribute__((vector_size(16), aligned(8), may_alias));
    const auto pair = [&](int i) {
      return *reinterpret_cast<const Pair*>(pairs + 2 * std::size_t{beads[i]});
    };
    return __builtin_shufflevector(pair(0), pair(1), 0, 1, 2, 3);
  }
};

// The pack with this index in an array of pairs.
inline FloatLanes& pack_at(float* pairs, std::size_t index) {
  return *reinterpret_cast<FloatLanes*>(pairs + 8 * index);
}
inline DoubleLanes& pack_at(double* pairs, std::size_t index) {
  return *reinterpret_cast<DoubleLanes*>(pairs + 4 * index);
}
inline const FloatLanes& pack_at(const float* pairs, std::size_t index) {
  return *reinterpret_cast<const FloatLanes*>(pairs + 8 * index);
}
inline const DoubleLanes& pack_at(const double* pairs, std::size_t index) {
  return *reinterpret_cast<const DoubleLanes*>(pairs + 4 * index);
}

template <class Lanes>
double sum_lanes(Lanes v) {
  double total = 0;
  for (std::size_t i = 0; i < sizeof v / sizeof v[0]; ++i) total += v[i];
  return total;
}

}  // namespace gmds
