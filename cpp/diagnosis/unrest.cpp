#include "diagnosis/unrest.h"

#include <array>

#include "dynamics/momentum.h"

namespace gmds {

template <int D>
Unrest measure_unrest(System<D>& system, const Settings& settings, Coordinates<D> point,
                      std::vector<Vec<D>> rates) {
  ForceField<D>& field = system.field;
  const Loading<D> loading = settings.loading.in<D>();
  Coordinates<D> gradient, across = field.zeros(), stiffness;
  field.evaluate(point, gradient);
  remove_mean(system, rates);
  std::array sums{0.0, 0.0};
  for (std::size_t i = 0; i < rates.size(); ++i) {
    // A network that is being strained already has friction to work against.
    const Vec<D> rate = system.mobile_part(i, rates[i]);
    const Vec<D> net =
        system.mobile_part(i, gradient.beads[i]) + (system.masses[i] / settings.damp) * rate;
    sums[0] += dot(net, net);
    sums[1] += system.masses[i] * dot(rate, rate) / 2;
  }
  field.communicator().sum(sums);
  double stress = 0;
  for (int a = 0; a < D; ++a) {
    if (loading.free(a, a) == 0) continue;
    across.box = {};
    across.box(a, a) = 1;
    field.hessian_product(across, stiffness);
    const double excess = gradient.box(a, a) + loading.load() * volume_gradient(point.box)(a, a);
    stress =
        std::max(stress, std::abs(excess) / std::max(stiffness.box(a, a), system.bond_energy()));
  }
  const double force = 2 * system.mean_stiffness * system.mean_length;
  return {.force = std::sqrt(sums[0] / system.total_beads) / force,
          .stress = stress,
          .heat = sums[1] / (system.total_beads * system.bond_energy())};
}

template Unrest measure_unrest(System<2>&, const Settings&, Coordinates<2>, std::vector<Vec2>);
template Unrest measure_unrest(System<3>&, const Settings&, Coordinates<3>, std::vector<Vec3>);

}  // namespace gmds
