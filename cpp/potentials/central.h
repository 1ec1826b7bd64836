// What all energies of one distance share: ∂E/∂d = E' n and ∂²E/∂d∂d = E'' nn + (E'/r)(1 − nn).
#pragma once

#include "parallel.h"
#include "potentials/formula.h"
#include "potentials/potential.h"

namespace gmds {

// A spring of no rest length can shrink to nothing, where it has no direction.
inline constexpr double kShortest = 1e-100;

// Potential::evaluate, given radial(term, r).
template <int D, class Function>
GMDS_VECTORISED double evaluate_central(std::span<const Link<D>> links, std::size_t begin,
                                        std::size_t end, typename Potential<D>::Workspace space,
                                        const Function& radial) {
  double energy = 0;
  // Roots and quotients are slow to arrive, so a batch of them is taken ahead of its use.
  constexpr std::size_t kBatch = 32;
  std::array<double, kBatch> lengths{}, inverses{};
  for (std::size_t first = begin; first < end; first += kBatch) {
    const std::size_t count = std::min(kBatch, end - first);
    for (std::size_t k = 0; k < count; ++k) {
      const Vec<D> d = space.deformation * space.unstretched[first + k];
      lengths[k] = dot(d, d);
    }
    for (std::size_t k = 0; k < count; ++k) {
      lengths[k] = std::sqrt(lengths[k]) + kShortest;
      inverses[k] = 1 / lengths[k];
    }
    for (std::size_t k = 0, term = first; k < count; ++k, ++term) {
      const Vec<D> d = space.deformation * space.unstretched[term];
      const Radial value = radial(term, lengths[k]);
      const double across = value.first * inverses[k];
      const double along = (value.second - across) * (inverses[k] * inverses[k]);
      space.slope[term] = across * d;
      space.curvature[term].fill([&](int a, int b) {
        return a == b ? along * (d[a] * d[a]) + across : along * (d[a] * d[b]);
      });
      if (links[term].from < space.owned) energy += value.energy;
    }
  }
  return energy;
}

}  // namespace gmds
