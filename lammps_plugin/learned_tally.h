// Adding learned terms to what LAMMPS has computed.
#pragma once

#include <span>

#include "engine.h"
#include "host.h"

namespace gmds::plugin {

// They count as part of the bond style, so every compute that sees bonds sees them too. A fix can
// give LAMMPS an energy only as its scalar, and ours is Poisson's ratio. The flags are LAMMPS's.
void tally_learned(LAMMPS& lmp, std::span<const Share> by_row, std::span<const int> row_of_atom,
                   int energy_flags, int virial_flags);

}  // namespace gmds::plugin
