// One rank's share of the network being compressed.
#pragma once

#include <cstdint>
#include <vector>

#include "force_field.h"

namespace gmds {

struct System {
  ForceField field;
  std::vector<double> masses;
  std::vector<std::int64_t> ids;
  // Over all ranks. The means run over bonds, and set the scale of lengths and forces.
  double total_beads = 0, total_mass = 0, mean_length = 1, mean_stiffness = 1;

  // Collective.
  System(const Topology& topology, Communicator& communicator);

  [[nodiscard]] double bond_energy() const { return mean_stiffness * mean_length * mean_length; }
  // √(m/K): about a fifth of the period at which a bead swings on one spring.
  [[nodiscard]] double swing_time() const {
    return std::sqrt(total_mass / (total_beads * mean_stiffness));
  }
};

}  // namespace gmds
