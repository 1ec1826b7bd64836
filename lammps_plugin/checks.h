// What the fix needs from the rest of the simulation. Each check throws on all ranks or on none.
#pragma once

#include "fix.h"
#include "host.h"

namespace gmds::plugin {

// When the fix is defined.
void check_definition(const LAMMPS& lmp, const LAMMPS_NS::Fix& self);

// Before each run. Refuses other fixes that move atoms or add forces, and settings that the fix
// cannot follow.
void check_run(LAMMPS& lmp, const LAMMPS_NS::Fix& self);

}  // namespace gmds::plugin
