// Finding unstable states, and the thermal noise that leads out of them.
#pragma once

#include <cstdint>
#include <vector>

#include "solver/newton.h"

namespace gmds {

// Whether a small disturbance of `point` grows faster than exp(rate × time). Collective.
[[nodiscard]] bool grows_faster(System& system, Newton<float>& newton, Coordinates point,
                                double load, double damp, double rate);

// Per owned bead, the mean random acceleration over `time`. The bath is as cold, against the mean
// bond's energy, as the reference protocol's. The same `key` gives the same on any ranks.
// Collective.
[[nodiscard]] std::vector<Vec2> thermal_kicks(const System& system, double damp, double time,
                                              std::uint64_t key);

}  // namespace gmds
