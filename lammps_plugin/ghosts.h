// Keeping LAMMPS's own ghosts and neighbour lists right, so that its forces and virial are.
#pragma once

#include "host.h"
#include "ranks.h"

namespace gmds::plugin {

// Lets LAMMPS check its neighbour lists after every step: one coarse step can outrun any delay.
void check_neighbours_every_step(LAMMPS& lmp);

// Moves atoms to their ranks and gives them ghosts out to `reach`, and to all atoms that share a
// bond or an angle with them. Returns the longest distance to such an atom.
// `rest_length` is the longest bond's.
// LAMMPS must rebuild its neighbour lists before it next computes forces. Collective.
double renew_ghosts(LAMMPS& lmp, const Ranks& ranks, double reach, double rest_length);

// Makes LAMMPS's next ghosts cover bonds and angles as long as `span`.
void cover_span(LAMMPS& lmp, double span);

// Collective.
void check_no_atoms_lost(const LAMMPS& lmp, const Ranks& ranks);

}  // namespace gmds::plugin
