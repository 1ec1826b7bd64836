// Whether a network can carry load: some chain of interactions must close around the box.
#pragma once

#include "loading.h"
#include "system.h"

namespace gmds {

// Per axis, 1 if one does and 0 if not. Collective.
template <int D>
Vec<D> find_spanned_axes(System<D>& system, const Loading<D>& loading, Coordinates<D> point);

}  // namespace gmds
