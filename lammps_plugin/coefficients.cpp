#include "coefficients.h"

#include <algorithm>
#include <cstring>
#include <string_view>

#include "bond_tables.h"
#include "message.h"

namespace gmds::plugin {
namespace {

bool is_table(int law) { return std::string_view(kLaws[law].name) == "table"; }

// A style's restart data is each coefficient in turn, for all types.
template <class Style>
void read_numbers(const std::vector<Part<Style>>& parts, std::vector<Interaction>& by_type) {
  const std::size_t types = by_type.size() - 1;
  for (const auto& part : parts) {
    if (is_table(part.law)) continue;
    const std::size_t width = kLaws[part.law].width();
    const std::string bytes =
        restart_bytes([&](std::FILE* file) { part.style->write_restart(file); });
    if (bytes.size() != width * types * sizeof(double)) {
      fail("this LAMMPS stores the coefficients of style ", kLaws[part.law].name,
           " in an unknown way");
    }
    for (std::size_t type = 1; type <= types; ++type) {
      if (!part.covers(type, type)) continue;
      by_type[type].law = part.law;
      for (std::size_t k = 0; k < width; ++k) {
        std::memcpy(&by_type[type].values[k], &bytes[(k * types + type - 1) * sizeof(double)],
                    sizeof(double));
      }
    }
  }
}

// Restart files hold these sums, so those of the basic laws must stay as they are.
std::int64_t hashed(Hash hash, const Interaction& interaction) {
  static const auto kOffsets = [] {
    std::array<std::int64_t, kLaws.size()> offsets{};
    for (std::size_t law = 0; law < kLaws.size(); ++law) {
      for (const char letter : std::string_view(is_basic(kLaws[law]) ? "" : kLaws[law].name))
        offsets[law] += letter;
    }
    return offsets;
  }();
  return hash.add(interaction.coefficients()).value() + kOffsets[interaction.law];
}

}  // namespace

Coefficients::Coefficients(LAMMPS& lmp)
    : lmp_(&lmp),
      bond_parts_(bond_parts(lmp)),
      angle_parts_(angle_parts(lmp)),
      bonds_(lmp.atom->nbondtypes + 1),
      angles_(lmp.atom->nangletypes + 1) {
  refuse_other_styles(lmp);
  if (lmp.atom->nbonds == 0 || bond_parts_.empty())
    fail("there are no springs: the fix needs bonds, and a bond_style");
  refresh();
  for (const auto& part : bond_parts_) {
    if (!is_table(part.law)) continue;
    const std::vector<int> indices = sample_tables(lmp, part, tables_);
    for (int type = 1; type <= lmp.atom->nbondtypes; ++type) {
      if (part.covers(type, type))
        bonds_[type] = {part.law, {1, 1, static_cast<double>(indices[type])}};
    }
  }
  for (const auto& part : pair_parts(lmp)) {
    auto& arrays = pairs_.emplace_back(PairPart{part, {}}).arrays;
    const Law& law = kLaws[part.law];
    for (int k = 0, dimension = 0; k + 1 < law.width(); ++k) {
      arrays.push_back(
          static_cast<double**>(part.style->extract(law.coefficients[k].name, dimension)));
      if (arrays.back() != nullptr) continue;
      fail("this LAMMPS does not give out the coefficient ", law.coefficients[k].name,
           "; upgrade it");
    }
    pair_cutoff_ = lmp.force->pair->cutforce;
  }
}

void Coefficients::refresh() {
  read_numbers(bond_parts_, bonds_);
  read_numbers(angle_parts_, angles_);
}

double Coefficients::longest_rest_length() const {
  double longest = 0;
  for (int type = 1; type <= lmp_->atom->nbondtypes; ++type) {
    if (bonds_[type].law >= 0)
      longest = std::max(longest, lmp_->force->bond->equilibrium_distance(type));
  }
  return longest;
}

double Coefficients::special_factor(int i, int j) const {
  const auto& atom = *lmp_->atom;
  const int* ends = atom.nspecial[i];  // of the 1-2, 1-3 and 1-4 neighbours
  const tagint* special = atom.special[i];
  const auto place = std::find(special, special + ends[2], atom.tag[j]) - special;
  const Vec3 d = read(atom.x[j], 3) - read(atom.x[i], 3);
  // As in LAMMPS, a far image of a bonded atom is not special.
  if (place == ends[2] || lmp_->domain->minimum_image_check(d[kX], d[kY], d[kZ]) != 0) return 1;
  return lmp_->force->special_lj[1 + (std::upper_bound(ends, ends + 3, place) - ends)];
}

std::int64_t Coefficients::checksum(const Ranks& ranks) const {
  const auto& atom = *lmp_->atom;
  std::int64_t sum = 0;
  for (int i = 0; i < atom.nlocal; ++i) {
    const tagint id = atom.tag[i];
    sum += Hash(id, atom.type[i], atom_mass(*lmp_, i)).value();
    for_bonds_of(i, [&](tagint other, const Interaction& bond) {
      sum += hashed(Hash(std::min(id, other), std::max(id, other)), bond);
    });
    for_angles_at(i, [&](tagint one, tagint other, const Interaction& angle) {
      sum += hashed(Hash(id, one, other), angle);
    });
  }
  sum = ranks.sum(sum) + pair_checksum();
  for (const Table& table : tables_) sum += Hash(table.low, table.high).add(table.tensions).value();
  return sum;
}

std::int64_t Coefficients::pair_checksum() const {
  if (pair_cutoff_ == 0) return 0;
  const auto& atom = *lmp_->atom;
  std::int64_t sum = 0;
  for (int first = 1; first <= atom.ntypes; ++first) {
    for (int second = first; second <= atom.ntypes; ++second) {
      for_pairs_of_types(first, second, [&](const Interaction& pair) {
        sum += hashed(Hash(first, second), pair);
      });
    }
  }
  const double* special = lmp_->force->special_lj;
  return sum + Hash(special[1], special[2], special[3]).value();
}

}  // namespace gmds::plugin
