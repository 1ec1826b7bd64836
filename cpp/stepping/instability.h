// Finding unstable states, and the thermal noise that leads out of them.
#pragma once

#include <cstdint>
#include <vector>

#include "dynamics/momentum.h"
#include "dynamics/noise.h"
#include "solver/newton.h"

namespace gmds {

// Whether a small disturbance of `point` grows faster than exp(rate × time). A mode of stiffness
// −k grows at the rate s with m (s² + s/τ) = k. Collective.
template <int D>
[[nodiscard]] bool grows_faster(System<D>& system, Newton<D, float>& newton, Coordinates<D> point,
                                const Box<D>& free, double load, double damp, double rate) {
  // In mean stiffnesses. Single precision cannot tell a weaker instability from a free motion.
  constexpr double kWeakest = 2e-6;
  return newton.curves_down({.rate_squared = rate * (rate + 1 / damp),
                             .tether = kWeakest * system.mean_stiffness,
                             .base = point.box,
                             .free = free,
                             .load = load},
                            point);
}

// Per owned bead, the mean random acceleration over `time`. The bath is as cold, against the mean
// bond's energy, as the reference protocol's. The same `key` gives the same on any ranks.
// Collective.
template <int D>
[[nodiscard]] std::vector<Vec<D>> thermal_kicks(const System<D>& system, double damp, double time,
                                                std::uint64_t key) {
  constexpr double kBathEnergy = 1e-11;
  // Molecular dynamics has gathered noise all along, and ours starts once the growth is noticed.
  constexpr double kHeadStart = 16;
  const double variance = 2 * kHeadStart * kBathEnergy * system.bond_energy() / (damp * time);
  std::vector<Vec<D>> kicks(system.masses.size());
  for (std::size_t i = 0; i < kicks.size(); ++i) {
    kicks[i] = std::sqrt(variance / system.masses[i]) * gaussian<D>(key, 1, system.ids[i]);
  }
  remove_mean(system, kicks);
  return kicks;
}

}  // namespace gmds
