#include "diagnosis/unrest.h"

#include <array>

#include "dynamics/momentum.h"

namespace gmds {

Unrest measure_unrest(System& system, const Settings& settings, Coordinates point,
                      std::vector<Vec2> rates) {
  ForceField& field = system.field;
  Coordinates gradient, across = field.zeros(), stiffness;
  field.evaluate(point, gradient);
  across.box = {0, 1};
  field.hessian_product(across, stiffness);
  remove_mean(system, rates);
  std::array sums{0.0, 0.0};
  for (std::size_t i = 0; i < rates.size(); ++i) {
    // A network that is being strained already has friction to work against.
    const Vec2 net = gradient.beads[i] + (system.masses[i] / settings.damp) * rates[i];
    sums[0] += dot(net, net);
    sums[1] += system.masses[i] * dot(rates[i], rates[i]) / 2;
  }
  field.communicator().sum(sums);
  const double load = settings.pressure * settings.box.x * settings.box.y;
  const double excess = gradient.box.y + load * point.box.x;
  const double force = 2 * system.mean_stiffness * system.mean_length;
  return {.force = std::sqrt(sums[0] / system.total_beads) / force,
          .stress = std::abs(excess) / std::max(stiffness.box.y, system.bond_energy()),
          .heat = sums[1] / (system.total_beads * system.bond_energy())};
}

}  // namespace gmds
