// From LAMMPS's atoms, bonds and angles to the core's Topology.
#pragma once

#include "atom_records.h"
#include "box.h"
#include "coefficients.h"
#include "halo.h"
#include "topology.h"

namespace gmds::plugin {

struct TopologyRequest {
  Box<3> deformation;  // the box's present F
  bool supported;      // some atom is held or loaded
  double pair_margin;  // pairs are listed out to their cutoff plus this
  int reach;           // as Engine::reach
};

// Gives each owned atom a site on this rank, in spatial order, and notes it in `records`.
// Connects `halo` to the ghost sites. LAMMPS's ghosts must be fresh and reach far enough.
// Collective.
Topology build_topology(LAMMPS& lmp, const Ranks& ranks, const Coefficients& coefficients,
                        const TopologyRequest& request, AtomRecords& records, Halo& halo);

}  // namespace gmds::plugin
