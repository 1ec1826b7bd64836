// The force field, as LAMMPS holds it.
#pragma once

#include <cstdint>

#include "host.h"
#include "ranks.h"

namespace gmds::plugin {

// Points into LAMMPS's styles, so it is valid for one run only.
class Coefficients {
 public:
  struct Well {
    double epsilon, sigma, cutoff;
  };

  // Throws for a force style that the core lacks.
  explicit Coefficients(LAMMPS& lmp);

  // Calls visit(other atom's id, K, l0). Over all ranks, each bond is visited from one atom.
  template <class Visit>
  void for_bonds_of(int i, const Visit& visit) const {
    const auto& atom = *lmp_->atom;
    for (int k = 0; k < atom.num_bond[i]; ++k) {
      const int type = atom.bond_type[i][k];
      const tagint other = atom.bond_atom[i][k];
      if (type <= 0 || (lmp_->force->newton_bond == 0 && other < atom.tag[i])) continue;
      visit(other, bond_stiffness_[type], rest_length_[type]);
    }
  }

  // Calls visit(one end's id, the other end's id, K, θ0) for the angles whose vertex is atom i.
  template <class Visit>
  void for_angles_at(int i, const Visit& visit) const {
    if (angle_stiffness_ == nullptr) return;
    const auto& atom = *lmp_->atom;
    for (int k = 0; k < atom.num_angle[i]; ++k) {
      const int type = atom.angle_type[i][k];
      if (type <= 0 || atom.angle_atom2[i][k] != atom.tag[i]) continue;
      visit(atom.angle_atom1[i][k], atom.angle_atom3[i][k], angle_stiffness_[type],
            rest_angle_[type]);
    }
  }

  // The longest Lennard-Jones cutoff, or 0 without that pair style.
  [[nodiscard]] double pair_cutoff() const { return pair_cutoff_; }
  // Between an owned atom and an owned or ghost atom, with its special_bonds factor.
  [[nodiscard]] Well well(int i, int j) const;

  // Changes with any mass, coefficient, bond or angle, but not with the ranks. Collective.
  [[nodiscard]] std::int64_t checksum(const Ranks& ranks) const;
  // The part of it that the pair style gives.
  [[nodiscard]] std::int64_t pair_checksum() const;

 private:
  [[nodiscard]] Well well_of_types(int first, int second) const;
  [[nodiscard]] double special_factor(int i, int j) const;

  LAMMPS* lmp_;
  const double *bond_stiffness_ = nullptr, *rest_length_ = nullptr;
  const double *angle_stiffness_ = nullptr, *rest_angle_ = nullptr;
  double **epsilon_ = nullptr, **sigma_ = nullptr;
  double pair_cutoff_ = 0;
};

}  // namespace gmds::plugin
