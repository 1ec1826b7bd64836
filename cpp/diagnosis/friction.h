// What the strain rate does to Poisson's ratio, by letting the network settle at its last strain.
#pragma once

#include "engine.h"
#include "system.h"

namespace gmds {

// Collective.
FrictionEffect measure_friction(System& system, const Settings& settings, Coordinates point);

}  // namespace gmds
