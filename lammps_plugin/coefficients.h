// The force field, as LAMMPS holds it.
#pragma once

#include <cstdint>

#include "ranks.h"
#include "styles.h"

namespace gmds::plugin {

// One term's law and coefficients.
struct Interaction {
  int law = -1;  // none
  std::array<double, kMostCoefficients> values{};

  [[nodiscard]] std::span<const double> coefficients() const {
    return std::span(values).first(kLaws[law].width());
  }
};

// Points into LAMMPS's styles, so it is valid for one run only.
class Coefficients {
 public:
  // Throws for a force style that the core lacks.
  explicit Coefficients(LAMMPS& lmp);

  // Reads the bonds' and angles' numbers again. Tables cannot change within a run.
  void refresh();

  // Calls visit(other atom's id, interaction). Over all ranks, each bond is visited from one atom.
  template <class Visit>
  void for_bonds_of(int i, const Visit& visit) const {
    const auto& atom = *lmp_->atom;
    for (int k = 0; k < atom.num_bond[i]; ++k) {
      const int type = atom.bond_type[i][k];
      const tagint other = atom.bond_atom[i][k];
      if (type <= 0 || (lmp_->force->newton_bond == 0 && other < atom.tag[i])) continue;
      if (bonds_[type].law >= 0) visit(other, bonds_[type]);
    }
  }

  // Calls visit(one end's id, the other end's id, interaction) for the angles whose vertex is i.
  template <class Visit>
  void for_angles_at(int i, const Visit& visit) const {
    if (angle_parts_.empty()) return;
    const auto& atom = *lmp_->atom;
    for (int k = 0; k < atom.num_angle[i]; ++k) {
      const int type = atom.angle_type[i][k];
      if (type <= 0 || atom.angle_atom2[i][k] != atom.tag[i] || angles_[type].law < 0) continue;
      visit(atom.angle_atom1[i][k], atom.angle_atom3[i][k], angles_[type]);
    }
  }

  // Calls visit(interaction) for each law between two atom types, without special_bonds.
  template <class Visit>
  void for_pairs_of_types(int first, int second, const Visit& visit) const {
    const auto [low, high] = std::minmax(first, second);
    for (const auto& [part, arrays] : pairs_) {
      if (!part.covers(low, high)) continue;
      Interaction pair{part.law};
      for (std::size_t k = 0; k < arrays.size(); ++k) pair.values[k] = arrays[k][low][high];
      pair.values[arrays.size()] = std::sqrt(part.style->cutsq[low][high]);
      visit(pair);
    }
  }

  // Between an owned atom and an owned or ghost atom.
  [[nodiscard]] double special_factor(int i, int j) const;
  // The longest, or 0 without a pair style.
  [[nodiscard]] double pair_cutoff() const { return pair_cutoff_; }
  // LAMMPS's own idea of the longest bond.
  [[nodiscard]] double longest_rest_length() const;
  [[nodiscard]] const Tables& tables() const { return tables_; }

  // Changes with any mass, coefficient, bond or angle, but not with the ranks. Collective.
  [[nodiscard]] std::int64_t checksum(const Ranks& ranks) const;
  // The part of it that the pair style gives.
  [[nodiscard]] std::int64_t pair_checksum() const;

 private:
  struct PairPart {
    Part<LAMMPS_NS::Pair> part;
    std::vector<double**> arrays;  // for all coefficients but the cutoff
  };

  LAMMPS* lmp_;
  std::vector<Part<LAMMPS_NS::Bond>> bond_parts_;
  std::vector<Part<LAMMPS_NS::Angle>> angle_parts_;
  std::vector<PairPart> pairs_;
  std::vector<Interaction> bonds_, angles_;  // by type
  Tables tables_;
  double pair_cutoff_ = 0;
};

}  // namespace gmds::plugin
