// Where the Hessian's D×D blocks between different beads are stored.
//
// Rows come in packs, and each pack is padded to its longest row (sliced ELLPACK), so that a
// product handles a whole pack per instruction. Padding points a row at itself.
#pragma once

#include <cstdint>
#include <vector>

#include "force_field.h"

namespace gmds {

struct Sparsity {
  std::vector<std::uint32_t> pack_start;  // per pack and one more: its first group of slots
  std::vector<std::uint32_t> columns;     // per slot; a group has one slot per row of the pack
  // Term by term, the slot of each ordered pair of the term's beads. Rows of ghosts get the
  // spare slot columns.size().
  std::vector<std::uint32_t> term_slots;

  template <int D>
  Sparsity(const ForceField<D>& field, std::size_t rows_per_pack);
};

}  // namespace gmds
