// Whether a run starts from rest. If not, the relaxation becomes part of Poisson's ratio.
#pragma once

#include <vector>

#include "engine.h"
#include "system.h"

namespace gmds {

// `rates` are du/dt of the owned beads. Collective.
Unrest measure_unrest(System& system, const Settings& settings, Coordinates point,
                      std::vector<Vec2> rates);

}  // namespace gmds
