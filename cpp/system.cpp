#include "system.h"

#include <array>
#include <numeric>

namespace gmds {

System::System(const Topology& topology, Communicator& communicator)
    : field(topology, communicator), masses(topology.masses), ids(topology.ids) {
  double bonds = 0, length = 0, stiffness = 0;
  for (const Bond& bond : topology.bonds) {
    if (bond.link.from >= topology.owned) continue;
    bonds += 1;
    length += bond.rest_length;
    stiffness += bond.stiffness;
  }
  std::array sums{static_cast<double>(topology.owned),
                  std::accumulate(masses.begin(), masses.end(), 0.0), bonds, length, stiffness};
  communicator.sum(sums);
  total_beads = sums[0];
  total_mass = sums[1];
  if (sums[3] > 0) mean_length = sums[3] / sums[2];
  if (sums[4] > 0) mean_stiffness = sums[4] / sums[2];
}

}  // namespace gmds
