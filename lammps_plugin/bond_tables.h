// The curves of `bond_style table`, which LAMMPS gives out only one length at a time.
#pragma once

#include <vector>

#include "styles.h"

namespace gmds::plugin {

// Appends each different curve to `tables`, and returns its index for each bond type.
std::vector<int> sample_tables(LAMMPS& lmp, const Part<LAMMPS_NS::Bond>& part, Tables& tables);

}  // namespace gmds::plugin
