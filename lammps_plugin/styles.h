// Which of the core's laws LAMMPS's styles are, and the numbers that they hold.
#pragma once

#include <cstdio>
#include <functional>
#include <string>
#include <vector>

#include "angle.h"
#include "bond.h"
#include "host.h"
#include "laws/table.h"
#include "pair.h"

namespace gmds::plugin {

// A style that exerts forces: the only one, or a part of a hybrid.
template <class Style>
struct Part {
  int law = 0;
  Style* style = nullptr;
  std::function<bool(int, int)> covers;  // a type, or for a pair style two
};

// All three throw for a style that the core lacks.
std::vector<Part<LAMMPS_NS::Bond>> bond_parts(LAMMPS& lmp);
std::vector<Part<LAMMPS_NS::Angle>> angle_parts(LAMMPS& lmp);
std::vector<Part<LAMMPS_NS::Pair>> pair_parts(LAMMPS& lmp);
void refuse_other_styles(const LAMMPS& lmp);

// What `write` puts into a restart file. That is the one way in which every bond and angle style
// gives out all of its coefficients, at full precision.
std::string restart_bytes(const std::function<void(std::FILE*)>& write);

// Whether `call` raises no LAMMPS error. Nothing is printed if it does.
bool succeeds(LAMMPS& lmp, const std::function<void()>& call);

}  // namespace gmds::plugin
