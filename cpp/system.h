// One rank's share of the network being loaded.
#pragma once

#include <cstdint>
#include <vector>

#include "force_field.h"

namespace gmds {

template <int D>
struct System {
  ForceField<D> field;
  std::vector<double> masses;
  std::vector<std::int64_t> ids;
  // Per owned bead, and empty unless `supported`: 1 for a component that the solver finds and 0
  // for one that is prescribed; and the constant force.
  std::vector<Vec<D>> mobile, loads;
  std::vector<Vec<D>> positions;  // these three are as in Topology
  Box<D> cell;
  Vec<D> periodic;

  // The rest is over all ranks. The means run over bonds, and set the scale of lengths and forces.
  double total_beads = 0, total_mass = 0, mean_length = 1, mean_stiffness = 1;
  bool supported = false;          // some bead is held or loaded
  Vec<D> adrift = Vec<D>::all(1);  // 1 along an axis where none is

  // Collective.
  System(const Topology& topology, Communicator& communicator);

  [[nodiscard]] Vec<D> mobile_part(std::size_t bead, const Vec<D>& vector) const {
    return supported ? mobile[bead] * vector : vector;
  }
  [[nodiscard]] double bond_energy() const { return mean_stiffness * mean_length * mean_length; }
  // √(m/K): about a fifth of the period at which a bead swings on one spring.
  [[nodiscard]] double swing_time() const {
    return std::sqrt(total_mass / (total_beads * mean_stiffness));
  }
  // About the strain that the supports make in a `step`, with du/dt given by rate(bead).
  // Collective.
  template <class Rate>
  [[nodiscard]] double strain_from_supports(double step, const Rate& rate) const {
    constexpr double kShareOfLoad = 0.01;  // a load acts on few beads, and lasts for many steps
    if (!supported) return 0;
    const double extent = mean_length * std::pow(total_beads, 1.0 / D);
    double largest = 0;
    for (std::size_t i = 0; i < masses.size(); ++i) {
      largest = std::max({largest, step * norm(rate(i) - mobile[i] * rate(i)) / extent,
                          kShareOfLoad * norm(loads[i]) / (mean_stiffness * mean_length)});
    }
    return field.communicator().max(largest);
  }
};

}  // namespace gmds
