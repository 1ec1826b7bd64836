#include "atom_records.h"

#include <algorithm>
#include <cstring>

namespace gmds::plugin {

void AtomRecords::resize(int atoms) {
  values_.resize(atoms * width_);
  unsaved_.resize(atoms);
}

void AtomRecords::copy(int from, int to) {
  if (from == to) return;
  std::ranges::copy(saved(from), saved(to).begin());
  unsaved_[to] = unsaved_[from];
}

void AtomRecords::clear(int i) { std::ranges::fill(saved(i), 0); }

bool AtomRecords::is_clear(int i) {
  return std::ranges::all_of(saved(i), [](double value) { return value == 0; });
}

int AtomRecords::pack(int i, double* buffer) {
  std::memcpy(buffer, &unsaved_[i], sizeof(Unsaved));
  std::ranges::copy(saved(i), buffer + kUnsavedWidth);
  return packed_width();
}

int AtomRecords::unpack(int i, const double* buffer) {
  std::memcpy(static_cast<void*>(&unsaved_[i]), buffer, sizeof(Unsaved));
  std::copy_n(buffer + kUnsavedWidth, width_, saved(i).begin());
  return packed_width();
}

std::size_t AtomRecords::bytes() const {
  return values_.size() * sizeof(double) + unsaved_.size() * sizeof(Unsaved);
}

}  // namespace gmds::plugin
