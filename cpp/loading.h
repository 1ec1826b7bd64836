// What is done to the box. Each entry of the deformation gradient F is driven, held at a stress
// or fixed. physics/loading.py makes one from a protocol.
#pragma once

#include "box.h"

namespace gmds {

// In edge lengths: what a minimisation leaves of a tilt that should be zero.
inline constexpr double kNoTilt = 1e-6;

template <int D>
struct Loading {
  Box<D> cell = Box<D>::identity();  // at F = 1; a unit vector along an axis that is not periodic
  Vec<D> periodic{};                 // 1 or 0
  Box<D> free{};                     // 1 where the stress is held: `pressure`, or no shear stress
  Vec<D> compensating{};             // each axis's share in keeping the volume
  int row = 0, column = 0;           // the driven entry
  double erate = 0;                  // its engineering strain rate
  double pressure = 0;               // in energy per volume

  template <int To>
  [[nodiscard]] Loading<To> in() const {
    return {resized<To>(cell, 1),
            resized<To>(periodic),
            resized<To>(free, 0),
            resized<To>(compensating),
            row,
            column,
            erate,
            pressure};
  }

  // The pressure's work is this times the change of det F.
  [[nodiscard]] double load() const { return pressure * volume(cell); }
  [[nodiscard]] bool shears() const { return row != column; }
  [[nodiscard]] bool is_tilted() const { return norm(cell.shear) > kNoTilt * norm(cell.stretch); }
  // Whether advanced() ties some entries to the free ones.
  [[nodiscard]] bool is_tied() const { return is_tilted() || (shears() && norm(free) > 0); }

  // F a `time` after `start`, with the free entries of `guess`. A tilt that is neither driven nor
  // free does as under LAMMPS's fix deform and fix nph: it keeps its length, unless its edge is
  // held at a pressure, and then it scales with that edge.
  [[nodiscard]] Box<D> advanced(const Box<D>& start, const Box<D>& guess, double time) const {
    Box<D> next =
        Box<D>::of([&](int a, int b) { return free(a, b) != 0 ? guess(a, b) : start(a, b); });
    next(row, column) += erate * time;
    for (int a = 0; a < D; ++a) {
      if (compensating[a] != 0)
        next(a, a) *= std::pow(start(row, row) / next(row, row), compensating[a]);
    }
    if (!is_tied() && !shears()) return next;
    const Box<D> before = start * cell;
    Box<D> edges = next * cell;
    Box<D>::for_entries([&](int a, int b) {
      if (a == b || free(a, b) != 0) return;
      if (a == row && b == column) {
        edges(a, b) = before(a, b) + erate * time * cell(b, b);
      } else {
        edges(a, b) = before(a, b) * (free(b, b) != 0 ? next(b, b) / start(b, b) : 1);
      }
    });
    return {next.stretch, (edges * inverse(cell)).shear};
  }

  // The change of each length and tilt, over the first length of its edge.
  [[nodiscard]] Box<D> strain(const Box<D>& deviation) const {
    const Box<D> change = deviation * cell;
    return Box<D>::of(
        [&](int a, int b) { return a == b ? deviation(a, a) : change(a, b) / cell(b, b); });
  }

  // Minus the mean strain of the other periodic axes over the driven one's, for F − 1.
  [[nodiscard]] double poisson_ratio(const Box<D>& deviation) const {
    Vec<D> sides = periodic;
    sides[row] = 0;
    if (shears() || deviation(row, row) == 0 || norm(sides) == 0) return 0;
    return -dot(sides, deviation.stretch) / (dot(sides, sides) * deviation(row, row));
  }
};

}  // namespace gmds
