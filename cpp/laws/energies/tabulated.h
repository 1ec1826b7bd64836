// E = ε T(r/ℓ), with one of the Tables as T. Its energy is the integral of its force.
#pragma once

#include <algorithm>

#include "laws/law.h"

namespace gmds::laws {

struct Tabulated {
  explicit Tabulated(const Tables& tables) {
    for (const Table& table : tables) {
      const std::size_t count = table.tensions.size() / 3;
      Curve& curve = curves_.emplace_back(table.low, (table.high - table.low) / count);
      double energy = 0, lowest = 0;
      for (std::size_t k = 0; k < count; ++k) {
        const double* f = &table.tensions[3 * k];
        const double first = f[1] - f[0], second = f[2] - 2 * f[1] + f[0];
        const double third = f[3] - 3 * (f[2] - f[1]) - f[0], width = curve.spacing;
        const Piece& piece = curve.pieces.emplace_back(
            Piece{energy, width * f[0], width * (3 * first - 1.5 * second + third) / 2,
                  width * 1.5 * (second - third), width * 1.125 * third});
        energy += piece[1] + piece[2] + piece[3] + piece[4];
        lowest = std::min(lowest, energy);
      }
      // A line search compares energies, which a large constant would drown.
      for (Piece& piece : curve.pieces) piece[0] -= lowest;
    }
  }

  [[nodiscard]] Jet energy(const Jet& r, const auto* c) const {
    const Curve& curve = curves_.at(static_cast<std::size_t>(value_of(c[2])));
    const Jet place = (r / c[1] - curve.low) / curve.spacing;
    if (!(place.value >= 0 && place.value < curve.pieces.size())) return kOutOfRange;
    const Piece& p = curve.pieces[static_cast<std::size_t>(place.value)];
    const Jet t = place - std::floor(place.value);
    return c[0] * (p[0] + t * (p[1] + t * (p[2] + t * (p[3] + t * p[4]))));
  }

 private:
  using Piece = std::array<double, 5>;  // the energy as a polynomial, from 0 to 1 in the interval
  struct Curve {
    Curve(double first, double width) : low(first), spacing(width) {}
    double low, spacing;
    std::vector<Piece> pieces;
  };
  std::vector<Curve> curves_;
};

}  // namespace gmds::laws
