#include "coefficients.h"

#include <algorithm>
#include <bit>
#include <string_view>

#include "angle.h"
#include "bond.h"
#include "message.h"
#include "neighbor.h"
#include "pair.h"

namespace gmds::plugin {
namespace {

// Whether a style exerts forces. Throws if it does, and is not `supported`.
bool is_active(const char* command, std::string_view style, std::string_view supported) {
  std::string_view plain = style;
  if (plain.ends_with("/omp") || plain.ends_with("/opt")) plain.remove_suffix(4);
  if (plain == "none" || plain == "zero") return false;
  if (plain == supported) return true;
  fail(command, " ", style,
       " is not supported: ITPO has bond_style harmonic, angle_style harmonic and pair_style "
       "lj/cut");
}

template <class Table, class Style>
Table extract(Style& style, const char* name) {
  int dimension = 0;
  void* table = style.extract(name, dimension);
  if (table == nullptr)
    fail("this LAMMPS does not give out the coefficient ", name, "; upgrade it");
  return static_cast<Table>(table);
}

// 24 bits, so that sums over any system fit in an integer.
template <class... Numbers>
std::int64_t hash(Numbers... numbers) {
  constexpr std::uint64_t kOdd = 0x9E3779B97F4A7C15;
  std::uint64_t state = 0;
  for (const double number : {static_cast<double>(numbers)...}) {
    state = (state ^ std::bit_cast<std::uint64_t>(number)) * kOdd;
    state ^= state >> 32U;
  }
  return static_cast<std::int64_t>(state * kOdd >> 40U);
}

}  // namespace

Coefficients::Coefficients(LAMMPS& lmp) : lmp_(&lmp) {
  const auto& atom = *lmp.atom;
  const auto& force = *lmp.force;
  if (atom.molecular == LAMMPS_NS::Atom::TEMPLATE) fail("atom_style template is not supported");
  if (atom.nbonds == 0 || !is_active("bond_style", force.bond_style, "harmonic")) {
    fail("there are no springs: the fix needs bonds with bond_style harmonic");
  }
  bond_stiffness_ = extract<double*>(*force.bond, "k");
  rest_length_ = extract<double*>(*force.bond, "r0");
  if (atom.nangles > 0 && is_active("angle_style", force.angle_style, "harmonic")) {
    angle_stiffness_ = extract<double*>(*force.angle, "k");
    rest_angle_ = extract<double*>(*force.angle, "theta0");
  }
  if (atom.ndihedrals > 0) is_active("dihedral_style", force.dihedral_style, "");
  if (atom.nimpropers > 0) is_active("improper_style", force.improper_style, "");
  if (is_active("pair_style", force.pair_style, "lj/cut") && force.pair->compute_flag != 0) {
    if (lmp.neighbor->exclude_setting() != 0 || lmp.neighbor->includegroup != 0) {
      fail("neigh_modify exclude and include are not supported; set epsilon to 0 for those pairs");
    }
    epsilon_ = extract<double**>(*force.pair, "epsilon");
    sigma_ = extract<double**>(*force.pair, "sigma");
    pair_cutoff_ = force.pair->cutforce;
  }
}

Coefficients::Well Coefficients::well_of_types(int first, int second) const {
  const auto [low, high] = std::minmax(first, second);
  return {epsilon_[low][high], sigma_[low][high], std::sqrt(lmp_->force->pair->cutsq[low][high])};
}

Coefficients::Well Coefficients::well(int i, int j) const {
  Well well = well_of_types(lmp_->atom->type[i], lmp_->atom->type[j]);
  well.epsilon *= special_factor(i, j);
  return well;
}

double Coefficients::special_factor(int i, int j) const {
  const auto& atom = *lmp_->atom;
  const int* ends = atom.nspecial[i];  // of the 1-2, 1-3 and 1-4 neighbours
  const tagint* special = atom.special[i];
  const auto place = std::find(special, special + ends[2], atom.tag[j]) - special;
  const double dx = atom.x[j][0] - atom.x[i][0], dy = atom.x[j][1] - atom.x[i][1];
  // As in LAMMPS, a far image of a bonded atom is not special.
  if (place == ends[2] || lmp_->domain->minimum_image_check(dx, dy, 0) != 0) return 1;
  return lmp_->force->special_lj[1 + (std::upper_bound(ends, ends + 3, place) - ends)];
}

std::int64_t Coefficients::checksum(const Ranks& ranks) const {
  const auto& atom = *lmp_->atom;
  std::int64_t sum = 0;
  for (int i = 0; i < atom.nlocal; ++i) {
    const tagint id = atom.tag[i];
    sum += hash(id, atom.type[i], atom_mass(*lmp_, i));
    for_bonds_of(i, [&](tagint other, double stiffness, double rest) {
      sum += hash(std::min(id, other), std::max(id, other), stiffness, rest);
    });
    for_angles_at(i, [&](auto... angle) { sum += hash(id, angle...); });
  }
  return ranks.sum(sum) + pair_checksum();
}

std::int64_t Coefficients::pair_checksum() const {
  if (pair_cutoff_ == 0) return 0;
  const auto& atom = *lmp_->atom;
  std::int64_t sum = 0;
  for (int first = 1; first <= atom.ntypes; ++first) {
    for (int second = first; second <= atom.ntypes; ++second) {
      const auto [epsilon, sigma, cutoff] = well_of_types(first, second);
      sum += hash(first, second, epsilon, sigma, cutoff);
    }
  }
  const double* special = lmp_->force->special_lj;
  return sum + hash(special[1], special[2], special[3]);
}

}  // namespace gmds::plugin
