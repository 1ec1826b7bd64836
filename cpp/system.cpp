#include "system.h"

#include <numeric>

namespace gmds {

template <int D>
System<D>::System(const Topology& topology, Communicator& communicator)
    : field(topology, communicator),
      masses(topology.masses),
      ids(topology.ids),
      cell(resized<D>(topology.cell, 1)),
      periodic(resized<D>(topology.periodic)) {
  positions.reserve(masses.size());
  for (const Vec3& position : topology.positions) positions.push_back(resized<D>(position));
  struct Sums {
    double beads = 0, mass = 0, bonds = 0, length = 0, stiffness = 0;
    Vec<D> supports{};
  } sums{static_cast<double>(topology.owned), std::accumulate(masses.begin(), masses.end(), 0.0)};
  for (const auto& terms : field.terms()) {
    if (terms.potential->family() != Family::kBond) continue;
    const auto links = terms.potential->links();
    for (std::size_t term = 0; term < links.size(); ++term) {
      if (links[term].from >= topology.owned) continue;
      const Spring spring = terms.potential->spring(term, 0).value_or(Spring{});
      sums.bonds += 1;
      sums.length += spring.rest_length;
      sums.stiffness += spring.stiffness;
    }
  }
  for (std::size_t i = 0; i < topology.held.size(); ++i) {
    const Vec<D> held = resized<D>(topology.held[i]);
    mobile.push_back(Vec<D>::all(1) - held);
    loads.push_back(mobile[i] * resized<D>(topology.loads[i]));
    sums.supports += held + loads[i] * loads[i];
  }
  sums = communicator.summed(sums);
  total_beads = sums.beads;
  total_mass = sums.mass;
  if (sums.length > 0) mean_length = sums.length / sums.bonds;
  if (sums.stiffness > 0) mean_stiffness = sums.stiffness / sums.bonds;
  supported = sums.supports != Vec<D>{};
  adrift = Vec<D>::of([&](int a) { return sums.supports[a] == 0 ? 1.0 : 0.0; });
  mobile.resize(supported ? masses.size() : 0, Vec<D>::all(1));
  loads.resize(mobile.size());
}

template struct System<2>;
template struct System<3>;

}  // namespace gmds
