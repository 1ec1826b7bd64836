#include "learned_tally.h"

#include "bond.h"

namespace gmds::plugin {

void tally_learned(LAMMPS& lmp, std::span<const Share> by_row, std::span<const int> row_of_atom,
                   int energy_flags, int virial_flags) {
  using namespace LAMMPS_NS;
  constexpr std::array<int, 6> kVoigtEntry{0, 1, 2, 5, 4, 3};  // of xx, yy, zz, xy, xz and yz
  Bond& bond = *lmp.force->bond;
  for (std::size_t i = 0; i < row_of_atom.size(); ++i) {
    const Share& share = by_row[row_of_atom[i]];
    for (int a = 0; a < 3; ++a) lmp.atom->f[i][a] += share.force[a];
    if ((energy_flags & ENERGY_GLOBAL) != 0) bond.energy += share.energy;
    if ((energy_flags & ENERGY_ATOM) != 0) bond.eatom[i] += share.energy;
    for (std::size_t k = 0; k < kVoigtEntry.size(); ++k) {
      const double virial = share.virial[kVoigtEntry[k]];
      if ((virial_flags & (VIRIAL_PAIR | VIRIAL_FDOTR)) != 0) bond.virial[k] += virial;
      if ((virial_flags & (VIRIAL_ATOM | VIRIAL_CENTROID)) != 0) bond.vatom[i][k] += virial;
    }
  }
}

}  // namespace gmds::plugin
