// What all energies of one distance share: ∂E/∂d = E' n and ∂²E/∂d∂d = E'' nn + (E'/r)(1 − nn).
#pragma once

#include "potentials/potential.h"

namespace gmds {

struct Radial {
  double energy = 0, first = 0, second = 0;  // E, E' and E''
};

// Potential::evaluate, given radial(term, r).
template <class Function>
double evaluate_central(std::span<const Link> links, std::size_t begin, std::size_t end,
                        Potential::Workspace space, const Function& radial) {
  double energy = 0;
  for (std::size_t term = begin; term < end; ++term) {
    const Vec2 d = space.stretch * space.unstretched[term];
    const double r = norm(d), inverse = 1 / r;
    const Radial value = radial(term, r);
    const double across = value.first * inverse;
    const double along = (value.second - across) * inverse * inverse;
    space.slope[term] = across * d;
    space.curvature[term] = along * outer(d, d) + Mat2{across, 0, 0, across};
    if (links[term].from < space.owned) energy += value.energy;
  }
  return energy;
}

}  // namespace gmds
