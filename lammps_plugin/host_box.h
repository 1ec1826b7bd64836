// LAMMPS's box, as the core's loadings see it.
#pragma once

#include "host.h"
#include "loading.h"
#include "options.h"

namespace gmds::plugin {

// LAMMPS may hold any basis of the periodic lattice. Its edges are cell() times `flips`, a matrix
// of whole numbers, so the core never sees a flip.
class HostBox {
 public:
  HostBox(LAMMPS& lmp, Box<3>& flips) : lmp_(&lmp), flips_(&flips) {}

  // 1 or 0. In 2D, z is not.
  [[nodiscard]] Vec3 periodic() const;
  // With a unit vector along an axis that is not periodic.
  [[nodiscard]] Box<3> cell() const;
  // Where the lower corner would be with this cell. Lengths change about their middle.
  [[nodiscard]] Vec3 corner(const Box<3>& cell) const;
  // Throws if the box cannot be loaded that way.
  [[nodiscard]] Loading<3> loading(const Options& options, const Box<3>& first_cell) const;

  // Leaves the atoms where they are.
  void set_cell(const Box<3>& cell);
  // Brings each tilt within half an edge, as fix deform does. If it returns true, atoms have
  // changed ranks, and LAMMPS must rebuild its ghosts. Collective.
  [[nodiscard]] bool flip();

 private:
  [[nodiscard]] Box<3> edges() const;
  void migrate_atoms();

  LAMMPS* lmp_;
  Box<3>* flips_;
};

}  // namespace gmds::plugin
