// The potentials whose coefficients a graph network gives.
#pragma once

#include "potentials/potential.h"

namespace gmds {

template <int D>
std::unique_ptr<Potential<D>> make_learned_potential(const TermList& list, double arm);

}  // namespace gmds
