// Whether a network can carry load: some chain of interactions must close around the box.
#pragma once

#include "system.h"

namespace gmds {

// Per axis, 1 if one does and 0 if not. `box` has the edges at λ = 1. Collective.
Vec2 find_spanned_axes(System& system, Vec2 box, Coordinates point);

}  // namespace gmds
