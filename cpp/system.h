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
};

}  // namespace gmds
