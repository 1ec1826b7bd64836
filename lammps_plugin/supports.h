// Held, driven and loaded atoms: the fix's group, fix move, fix setforce and fix addforce.
//
// LAMMPS installs no headers for those fixes, so they are asked by experiment: a force of NaN shows
// which components they pass on.
#pragma once

#include "atom_records.h"
#include "fix.h"
#include "loading.h"
#include "ranks.h"

namespace gmds::plugin {

bool is_support(const LAMMPS_NS::Fix& fix);

// Lets fix setforce and fix addforce change the forces.
void apply_supports(LAMMPS& lmp);

class Supports {
 public:
  Supports(LAMMPS& lmp, int group_bit, const Ranks& ranks, AtomRecords& records)
      : lmp_(&lmp), group_bit_(group_bit), ranks_(&ranks), records_(&records) {}

  // Notes each atom's support in its record. Throws for one that the solver lacks. Collective.
  void read(const Loading<3>& loading);
  // Throws if an atom's support is no longer what read() found. Collective.
  void require_constant();
  // Changes with any support, but not with the ranks. It is 0 without any.
  [[nodiscard]] std::int64_t checksum() const { return checksum_; }

  // Undoes what fix move has just done, and notes it in the records.
  void take_moves();
  // fix move integrates its NULL components itself, which this undoes for the velocities.
  void restore_velocities(const Box<3>& deformation);
  // LAMMPS has wrapped the atoms, and take_moves() must know where they are.
  void note_positions();
  [[nodiscard]] bool any_moved() const { return any_moved_; }

 private:
  [[nodiscard]] std::vector<Support> probe() const;
  void check(int i, const Loading<3>& loading) const;

  LAMMPS* lmp_;
  int group_bit_;
  const Ranks* ranks_;
  AtomRecords* records_;
  std::int64_t checksum_ = 0;
  bool any_moved_ = false;
};

}  // namespace gmds::plugin
