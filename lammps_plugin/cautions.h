// Warnings about runs that work, but whose Poisson's ratio is not what the user is likely after.
#pragma once

#include "engine.h"
#include "host.h"

namespace gmds::plugin {

void caution_unrest(LAMMPS& lmp, const Unrest& unrest);
// `spanned` is as Engine::spanned_axes gives it.
void caution_no_load(LAMMPS& lmp, const Loading<3>& loading, const Vec3& spanned);
void caution_branch(LAMMPS& lmp, double strain_before, double strain_after);
// Returns whether it warned.
bool caution_friction(LAMMPS& lmp, const FrictionEffect& effect, double erate);

}  // namespace gmds::plugin
