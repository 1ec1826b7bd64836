// Whether a run starts from rest. If not, the relaxation becomes part of Poisson's ratio.
#pragma once

#include <vector>

#include "engine.h"
#include "system.h"

namespace gmds {

// `rates` are du/dt of the owned beads. Collective.
template <int D>
Unrest measure_unrest(System<D>& system, const Settings& settings, Coordinates<D> point,
                      std::vector<Vec<D>> rates);

}  // namespace gmds
