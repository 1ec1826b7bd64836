// 32 bytes of beads, each as (x, y) or as (x, y, z, 0): the unit that the linear solver works in.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <new>
#include <vector>

namespace gmds {

using FloatLanes = float __attribute__((vector_size(32), aligned(4), may_alias));
using DoubleLanes = double __attribute__((vector_size(32), aligned(8), may_alias));
using HalfLanes = double __attribute__((vector_size(16), aligned(8), may_alias));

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

// As a template's argument, a vector type would lose its attributes.
template <class Scalar>
struct LanesOf {
  using Type = DoubleLanes;
};
template <>
struct LanesOf<float> {
  using Type = FloatLanes;
};

template <int D, class Scalar>
struct Pack {
  using Lanes = LanesOf<Scalar>::Type;
  static constexpr std::size_t kLanes = 32 / sizeof(Scalar), kWidth = D == 2 ? 2 : 4;
  static constexpr std::size_t kBeads = kLanes / kWidth;

  // A D×D matrix per bead is D packs: lane a of pack k holds the entry (a + k mod D, a). Its
  // product with a vector v is unwound(M[0] v, M[1] v, ...).
  static Lanes unwound(const Lanes* parts) {
    const Lanes one = parts[1];
    if constexpr (D == 2 && kLanes == 8) {
      return parts[0] + __builtin_shufflevector(one, one, 1, 0, 3, 2, 5, 4, 7, 6);
    } else if constexpr (D == 2) {
      return parts[0] + __builtin_shufflevector(one, one, 1, 0, 3, 2);
    } else if constexpr (kLanes == 8) {
      return parts[0] + __builtin_shufflevector(one, one, 2, 0, 1, 3, 6, 4, 5, 7) +
             __builtin_shufflevector(parts[2], parts[2], 1, 2, 0, 3, 5, 6, 4, 7);
    } else {
      return parts[0] + __builtin_shufflevector(one, one, 2, 0, 1, 3) +
             __builtin_shufflevector(parts[2], parts[2], 1, 2, 0, 3);
    }
  }

  // Calls visit(stored number, row, column) for the matrix of one bead in an array of matrices.
  template <class Visit>
  static void for_entries(Scalar* matrices, std::size_t bead, const Visit& visit) {
    Scalar* first = matrices + D * kLanes * (bead / kBeads) + kWidth * (bead % kBeads);
    for (int k = 0; k < D; ++k) {
      for (int a = 0; a < D; ++a) visit(first[k * kLanes + a], (a + k) % D, a);
    }
  }

  // Adds the sum of a pack's beads to one bead.
  static void add_folded(Lanes pack, Scalar* bead) {
    if constexpr (kBeads == 1) {
      *reinterpret_cast<DoubleLanes*>(bead) += pack;
    } else if constexpr (kLanes == 4) {
      *reinterpret_cast<HalfLanes*>(bead) +=
          __builtin_shufflevector(pack, pack, 0, 1) + __builtin_shufflevector(pack, pack, 2, 3);
    } else {
      auto half = __builtin_shufflevector(pack, pack, 0, 1, 2, 3) +
                  __builtin_shufflevector(pack, pack, 4, 5, 6, 7);
      if constexpr (kBeads == 4) half += __builtin_shufflevector(half, half, 2, 3, 0, 1);
      for (std::size_t a = 0; a < kWidth; ++a) bead[a] += half[a];
    }
  }

  static Lanes gather(const Scalar* values, const std::uint32_t* beads) {
    const auto of = [&](int i) { return values + kWidth * std::size_t{beads[i]}; };
    if constexpr (kBeads == 4) {
      // A pair of floats moves as one double.
      const auto pair = [&](int i) {
        double bits = 0;
        std::memcpy(&bits, of(i), sizeof bits);
        return bits;
      };
      return reinterpret_cast<Lanes>(DoubleLanes{pair(0), pair(1), pair(2), pair(3)});
    } else if constexpr (kBeads == 2) {
      const auto half = [&](int i) { return *reinterpret_cast<const HalfLanes*>(of(i)); };
      return reinterpret_cast<Lanes>(__builtin_shufflevector(half(0), half(1), 0, 1, 2, 3));
    } else {
      return *reinterpret_cast<const DoubleLanes*>(of(0));
    }
  }
};

// The pack with this index in an array of beads.
inline FloatLanes& pack_at(float* values, std::size_t index) {
  return *reinterpret_cast<FloatLanes*>(values + 8 * index);
}
inline DoubleLanes& pack_at(double* values, std::size_t index) {
  return *reinterpret_cast<DoubleLanes*>(values + 4 * index);
}
inline const FloatLanes& pack_at(const float* values, std::size_t index) {
  return *reinterpret_cast<const FloatLanes*>(values + 8 * index);
}
inline const DoubleLanes& pack_at(const double* values, std::size_t index) {
  return *reinterpret_cast<const DoubleLanes*>(values + 4 * index);
}

template <class Lanes>
double sum_lanes(Lanes v) {
  double total = 0;
  for (std::size_t i = 0; i < sizeof v / sizeof v[0]; ++i) total += v[i];
  return total;
}

}  // namespace gmds
