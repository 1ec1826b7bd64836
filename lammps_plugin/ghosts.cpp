#include "ghosts.h"

#include <algorithm>
#include <limits>

#include "message.h"
#include "neighbor.h"

namespace gmds::plugin {
namespace {

constexpr double kHeadroom = 1.25;
constexpr double kMissing = std::numeric_limits<double>::infinity();

// Ghosts out to here include the closest image of every atom.
double half_box(const LAMMPS& lmp) {
  const auto& domain = *lmp.domain;
  const double lean =
      domain.triclinic != 0 ? std::abs(domain.xy) + std::abs(domain.xz) + std::abs(domain.yz) : 0;
  double longest = 0;
  for (int a = 0; a < domain.dimension; ++a)
    longest = std::max(longest, (domain.periodicity[a] != 0 ? 0.501 : 1.002) * domain.prd[a]);
  return longest + lean / 2;
}

// Below this, LAMMPS warns at every reneighboring.
double lammps_estimate(const LAMMPS& lmp, double rest_length) {
  const bool across_angles = lmp.force->angle != nullptr && lmp.force->newton_bond == 0;
  return rest_length * (across_angles ? 2.25 : 1.5) + lmp.neighbor->skin;
}

void exchange_atoms(LAMMPS& lmp) {
  auto& domain = *lmp.domain;
  if (domain.triclinic != 0) domain.x2lamda(lmp.atom->nlocal);
  domain.pbc();
  domain.reset_box();
  lmp.comm->setup();
  lmp.comm->exchange();
  lmp.comm->borders();
  if (domain.triclinic != 0) domain.lamda2x(lmp.atom->nlocal + lmp.atom->nghost);
}

// Over every atom that LAMMPS looks up for a bond or an angle on this rank.
double longest_span(LAMMPS& lmp) {
  const auto& atom = *lmp.atom;
  const bool angles = lmp.force->angle != nullptr && atom.nangles > 0;
  double longest = 0;
  for (int i = 0; i < atom.nlocal; ++i) {
    const auto reach = [&](tagint id) {
      const int j = closest_copy(lmp, i, id);
      const Vec3 d = j < 0 ? Vec3{kMissing, 0, 0} : read(atom.x[j], 3) - read(atom.x[i], 3);
      longest = std::max(longest, dot(d, d));
    };
    for (int k = 0; k < atom.num_bond[i]; ++k) reach(atom.bond_atom[i][k]);
    for (int k = 0; angles && k < atom.num_angle[i]; ++k) {
      if (atom.angle_type[i][k] <= 0) continue;
      for (tagint** ids : {atom.angle_atom1, atom.angle_atom2, atom.angle_atom3}) reach(ids[i][k]);
    }
  }
  return std::sqrt(longest);
}

void report_cutoff(LAMMPS& lmp) {
  note(lmp, "raised the ghost cutoff to {:.6g}", lmp.comm->cutghostuser);
}

}  // namespace

void check_neighbours_every_step(LAMMPS& lmp) {
  auto& neighbor = *lmp.neighbor;
  if (neighbor.every == 1 && neighbor.delay <= 1 && neighbor.build_once == 0) return;
  neighbor.modify_params("every 1 delay 0 check yes once no");
  note(lmp, "switched to neigh_modify every 1 delay 0 check yes once no");
}

double renew_ghosts(LAMMPS& lmp, const Ranks& ranks, double reach, double rest_length) {
  double& cutoff = lmp.comm->cutghostuser;
  const double before = std::max(cutoff, lmp.neighbor->cutneighmax);
  cutoff = std::max({before, reach, std::min(lammps_estimate(lmp, rest_length), half_box(lmp)),
                     half_box(lmp) / static_cast<double>(lmp.atom->natoms)});
  while (true) {
    exchange_atoms(lmp);
    check_no_atoms_lost(lmp, ranks);
    // A partner beyond the cutoff may be the wrong periodic image.
    const double span = ranks.max(longest_span(lmp));
    if (span < cutoff || cutoff >= half_box(lmp)) {
      if (span == kMissing) {
        fail(
            "a bond or an angle names an atom that does not exist; use delete_atoms with bond yes");
      }
      if (cutoff > before) report_cutoff(lmp);
      return span;
    }
    cutoff = std::min(kHeadroom * cutoff, half_box(lmp));
  }
}

void cover_span(LAMMPS& lmp, double span) {
  double& cutoff = lmp.comm->cutghostuser;
  const double needed = std::min(span, half_box(lmp));
  if (needed < cutoff) return;
  cutoff = kHeadroom * needed;
  report_cutoff(lmp);
}

void check_no_atoms_lost(const LAMMPS& lmp, const Ranks& ranks) {
  const std::int64_t lost = lmp.atom->natoms - ranks.sum(std::int64_t{lmp.atom->nlocal});
  if (lost == 0) return;
  fail("LAMMPS lost ", lost,
       lmp.domain->nonperiodic == 1
           ? " atoms, which may have left the box; use boundary s, or a larger box"
           : " atoms, which crossed a whole subdomain between two reneighborings; "
             "use fewer ranks, or a shorter timestep and a thinner neighbor skin");
}

}  // namespace gmds::plugin
