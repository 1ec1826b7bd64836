#include "atom_records.h"

#include <algorithm>

namespace gmds::plugin {

void AtomRecords::resize(int atoms) {
  values_.resize(atoms * width_);
  addresses_.resize(atoms);
}

void AtomRecords::copy(int from, int to) {
  if (from == to) return;
  std::ranges::copy(saved(from), saved(to).begin());
  addresses_[to] = addresses_[from];
}

void AtomRecords::clear(int i) { std::ranges::fill(saved(i), 0); }

int AtomRecords::pack(int i, double* buffer) {
  buffer[0] = addresses_[i].rank;
  buffer[1] = addresses_[i].site;
  std::ranges::copy(saved(i), buffer + 2);
  return packed_width();
}

int AtomRecords::unpack(int i, const double* buffer) {
  addresses_[i] = {static_cast<int>(buffer[0]), static_cast<int>(buffer[1])};
  std::copy_n(buffer + 2, width_, saved(i).begin());
  return packed_width();
}

std::size_t AtomRecords::bytes() const {
  return values_.size() * sizeof(double) + addresses_.size() * sizeof(Address);
}

}  // namespace gmds::plugin
