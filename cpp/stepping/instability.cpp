#include "stepping/instability.h"

#include "dynamics/momentum.h"
#include "dynamics/noise.h"

namespace gmds {
namespace {

// In mean stiffnesses. Single precision cannot tell a weaker instability from a free motion.
constexpr double kWeakest = 2e-6;
constexpr double kBathEnergy = 1e-11;
// Molecular dynamics has gathered noise all along, and ours starts once the growth is noticed.
constexpr double kHeadStart = 16;

}  // namespace

// A mode of stiffness −k grows at the rate s with m (s² + s/τ) = k.
bool grows_faster(System& system, Newton<float>& newton, Coordinates point, double load,
                  double damp, double rate) {
  const Vec2 per_mass = (rate * (rate + 1 / damp)) * (point.box * point.box);
  const Vec2 floor = (kWeakest * system.mean_stiffness) * Vec2{1, 1};
  std::vector<Vec2> weights;
  weights.reserve(system.masses.size());
  for (const double mass : system.masses) weights.push_back(mass * per_mass + floor);
  return newton.curves_down({.anchors = {}, .weights = weights, .load = load}, point);
}

std::vector<Vec2> thermal_kicks(const System& system, double damp, double time, std::uint64_t key) {
  const double variance = 2 * kHeadStart * kBathEnergy * system.bond_energy() / (damp * time);
  std::vector<Vec2> kicks(system.masses.size());
  for (std::size_t i = 0; i < kicks.size(); ++i) {
    kicks[i] = std::sqrt(variance / system.masses[i]) * gaussian_pair(key, 1, system.ids[i]);
  }
  remove_mean(system, kicks);
  return kicks;
}

}  // namespace gmds
