// What the fix stores with each atom, and LAMMPS moves with it between ranks.
#pragma once

#include <span>
#include <vector>

#include "geometry.h"
#include "halo.h"

namespace gmds::plugin {

class AtomRecords {
 public:
  explicit AtomRecords(int state_width) : width_(kPositionWidth + state_width) {}

  // The atom's row of the core's State.
  [[nodiscard]] std::span<double> state(int i) { return saved(i).subspan(kPositionWidth); }
  // Where the fix last put the atom, as LAMMPS's x and y.
  [[nodiscard]] double* position(int i) { return saved(i).data(); }
  // Both of the above, which is what a restart file holds.
  [[nodiscard]] std::span<double> saved(int i) { return {&values_[i * width_], width_}; }
  [[nodiscard]] int saved_width() const { return static_cast<int>(width_); }
  [[nodiscard]] Address& address(int i) { return addresses_[i]; }

  void resize(int atoms);
  void copy(int from, int to);
  void clear(int i);
  // Both return packed_width().
  int pack(int i, double* buffer);
  int unpack(int i, const double* buffer);
  [[nodiscard]] int packed_width() const { return saved_width() + 2; }
  [[nodiscard]] std::size_t bytes() const;

 private:
  static constexpr std::size_t kPositionWidth = 2;

  std::size_t width_;
  std::vector<double> values_;
  std::vector<Address> addresses_;
};

// The start of a row of the core's State.
inline Vec2 displacement_in(std::span<const double> state) { return {state[0], state[1]}; }
inline Vec2 velocity_in(std::span<const double> state) { return {state[2], state[3]}; }

}  // namespace gmds::plugin
