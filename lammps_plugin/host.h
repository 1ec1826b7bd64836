// LAMMPS's classes, and small helpers for reading its arrays.
#pragma once

#include "atom.h"
#include "comm.h"
#include "domain.h"
#include "error.h"
#include "force.h"
#include "geometry.h"
#include "lammps.h"
#include "utils.h"

namespace gmds::plugin {

using LAMMPS_NS::LAMMPS;
using LAMMPS_NS::tagint;

// The core always drives x, so for `axis y` each vector is swapped on the way in and out.
struct Axes {
  int driven = 0;

  [[nodiscard]] Vec2 read(const double* xyz) const { return {xyz[driven], xyz[1 - driven]}; }
  void write(Vec2 value, double* xyz) const {
    xyz[driven] = value.x;
    xyz[1 - driven] = value.y;
  }
};

// The owned or ghost copy of an atom that is closest to atom `near`, or −1 if there is none.
inline int closest_copy(LAMMPS& lmp, int near, tagint id) {
  if (id > lmp.atom->map_tag_max) return -1;
  return lmp.domain->closest_image(near, lmp.atom->map(id));
}

inline double atom_mass(const LAMMPS& lmp, int i) {
  return lmp.atom->rmass != nullptr ? lmp.atom->rmass[i] : lmp.atom->mass[lmp.atom->type[i]];
}

template <class... Values>
void note(LAMMPS& lmp, const std::string& format, const Values&... values) {
  if (lmp.comm->me == 0) LAMMPS_NS::utils::logmesg(&lmp, "fix gmds: " + format + "\n", values...);
}

template <class... Values>
void warn(LAMMPS& lmp, const std::string& format, const Values&... values) {
  if (lmp.comm->me == 0) lmp.error->warning(FLERR, "fix gmds: " + format, values...);
}

}  // namespace gmds::plugin
