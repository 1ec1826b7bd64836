#include "supports.h"

#include <limits>
#include <string_view>
#include <utility>

#include "message.h"
#include "modify.h"

namespace gmds::plugin {
namespace {

using LAMMPS_NS::Fix;

bool is_move(const Fix* fix) { return std::string_view(fix->style) == "move"; }
bool is_force(const Fix* fix) {
  const std::string_view style = fix->style;
  return style == "setforce" || style == "addforce";
}

// What `act` makes of a per-atom array, if the forces are all `force`. Leaves both as they were.
template <class Act>
std::vector<Vec3> tried(LAMMPS& lmp, double force, double** result, const Act& act) {
  const auto& atom = *lmp.atom;
  std::vector<Vec3> forces(atom.nlocal), values(atom.nlocal);
  for (int i = 0; i < atom.nlocal; ++i) {
    forces[i] = read(atom.f[i], 3);
    values[i] = read(result[i], 3);
    std::fill_n(atom.f[i], 3, force);
  }
  act();
  for (int i = 0; i < atom.nlocal; ++i) {
    write(std::exchange(values[i], read(result[i], 3)), result[i], 3);
    write(forces[i], atom.f[i], 3);
  }
  return values;
}

bool is_same(const Support& one, const Support& other) {
  return one.held == other.held && one.coasts == other.coasts && one.load == other.load;
}

}  // namespace

bool is_support(const Fix& fix) { return is_move(&fix) || is_force(&fix); }

void apply_supports(LAMMPS& lmp) {
  for (Fix* fix : lmp.modify->get_fix_list()) {
    if (is_force(fix)) fix->post_force(0);
  }
}

std::vector<Support> Supports::probe() const {
  constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
  const auto& atom = *lmp_->atom;
  const int dimension = lmp_->domain->dimension;
  const std::vector<Fix*> fixes = lmp_->modify->get_fix_list();
  std::vector<Support> found(atom.nlocal);
  for (int i = 0; i < atom.nlocal; ++i)
    std::fill_n(found[i].held.begin(), dimension, (atom.mask[i] & group_bit_) == 0);
  for (Fix* fix : fixes) {
    if (!is_move(fix)) continue;
    const auto velocities = tried(*lmp_, kNaN, atom.v, [&] { fix->final_integrate(); });
    for (int i = 0; i < atom.nlocal; ++i) {
      if ((atom.mask[i] & fix->groupbit) == 0) continue;
      for (int a = 0; a < dimension; ++a)
        found[i].held[a] = (found[i].moved && found[i].held[a]) || !std::isnan(velocities[i][a]);
      found[i].moved = true;
    }
  }
  if (std::ranges::none_of(fixes, is_force)) return found;
  const auto apply = [&] { apply_supports(*lmp_); };
  const auto passed = tried(*lmp_, kNaN, atom.f, apply), added = tried(*lmp_, 0, atom.f, apply);
  for (int i = 0; i < atom.nlocal; ++i) {
    for (int a = 0; a < dimension; ++a) {
      if (found[i].held[a]) continue;
      found[i].held[a] = found[i].coasts[a] = !std::isnan(passed[i][a]);
      found[i].load[a] = added[i][a];
    }
  }
  return found;
}

void Supports::read(const Loading<3>& loading) {
  const std::vector<Support> found = probe();
  std::int64_t sum = 0;
  ranks_->together([&] {
    for (int i = 0; const Support& support : found) {
      Support& kept = records_->support(i);
      const Vec3 move = kept.move;
      kept = support;
      kept.move = move;
      if (!is_same(support, {})) {
        check(i, loading);
        const auto& [x, y, z] = support.held;
        sum += 1 + Hash(lmp_->atom->tag[i], x, y, z).add(support.load.values).value();
      }
      ++i;
    }
  });
  checksum_ = ranks_->sum(sum);
  any_moved_ = std::ranges::any_of(lmp_->modify->get_fix_list(), is_move);
}

void Supports::check(int i, const Loading<3>& loading) const {
  const Support& support = records_->support(i);
  const tagint id = lmp_->atom->tag[i];
  const bool deforms = loading.erate != 0 || norm(loading.free) > 0;
  Box<3>::for_entries([&](int a, int b) {
    if (support.coasts[a] && support.load[a] != 0) {
      fail("fix setforce leaves a force on atom ", id,
           "; use only zeros and NULLs in it, and fix addforce for a load");
    }
    if (support.is_driven(a) && loading.free(a, b) != 0) {
      fail("fix move drives atom ", id, " along ", axis_name(a),
           ", where the box is free; use sides fixed and tilt fixed, or NULL for that component");
    }
    const bool shears = a != b && ((a == loading.row && b == loading.column) ||
                                   loading.free(a, b) != 0 || (deforms && loading.is_tilted()));
    if (shears && support.held[a] && !support.held[b] && b < lmp_->domain->dimension) {
      fail("atom ", id, " is held along ", axis_name(a), " and free along ", axis_name(b),
           " in a box that shears between the two; hold both");
    }
  });
}

void Supports::require_constant() {
  const std::vector<Fix*> fixes = lmp_->modify->get_fix_list();
  if (std::ranges::none_of(fixes, is_force)) return;
  const std::vector<Support> found = probe();
  ranks_->together([&] {
    for (int i = 0; i < lmp_->atom->nlocal; ++i) {
      if (is_same(found[i], records_->support(i))) continue;
      fail("fix setforce or fix addforce changes what it does to atom ", lmp_->atom->tag[i],
           " during the run. A load must be constant: use a group and numbers, and change them "
           "between runs");
    }
  });
}

void Supports::take_moves() {
  const auto& atom = *lmp_->atom;
  const int dimension = lmp_->domain->dimension;
  int groups = 0;
  for (const Fix* fix : lmp_->modify->get_fix_list()) groups |= is_move(fix) ? fix->groupbit : 0;
  for (int i = 0; groups != 0 && i < atom.nlocal; ++i) {
    Support& support = records_->support(i);
    if (!support.moved || (atom.mask[i] & groups) == 0) continue;
    const Vec3 before = plugin::read(records_->position(i), dimension);
    support.move = plugin::read(atom.x[i], dimension) - before;
    write(before, atom.x[i], dimension);
  }
}

void Supports::restore_velocities(const Box<3>& deformation) {
  for (int i = 0; any_moved_ && i < lmp_->atom->nlocal; ++i) {
    const Support& support = records_->support(i);
    for (int a = 0; support.moved && a < lmp_->domain->dimension; ++a) {
      if (!support.is_driven(a)) lmp_->atom->v[i][a] = (deformation * records_->rate(i))[a];
    }
  }
}

void Supports::note_positions() {
  for (int i = 0; any_moved_ && i < lmp_->atom->nlocal; ++i) {
    if (records_->support(i).moved)
      std::copy_n(lmp_->atom->x[i], lmp_->domain->dimension, records_->position(i));
  }
}

}  // namespace gmds::plugin
