// What the fix stores with each atom, and LAMMPS moves with it between ranks.
#pragma once

#include <span>
#include <vector>

#include "halo.h"
#include "host.h"

namespace gmds::plugin {

// What the script does to an atom, besides the force field.
struct Support {
  std::array<bool, 3> held{};    // the solver does not move this component
  std::array<bool, 3> coasts{};  // nor does any fix, so it keeps its velocity
  bool moved = false;  // fix move acts on the atom, and drives what is held and does not coast
  Vec3 load;
  Vec3 move;  // what fix move asks of the present step

  [[nodiscard]] bool is_driven(int axis) const { return moved && has_foreign_velocity(axis); }
  [[nodiscard]] bool has_foreign_velocity(int axis) const { return held[axis] && !coasts[axis]; }
};

class AtomRecords {
 public:
  AtomRecords(int dimension, int state_width)
      : dimension_(dimension), width_(dimension + state_width) {}

  // The atom's row of the core's State.
  [[nodiscard]] std::span<double> state(int i) { return saved(i).subspan(dimension_); }
  [[nodiscard]] Vec3 displacement(int i) { return read(state(i).data(), dimension_); }
  [[nodiscard]] Vec3 rate(int i) { return read(&state(i)[dimension_], dimension_); }
  // Where the fix last put the atom.
  [[nodiscard]] double* position(int i) { return saved(i).data(); }
  // The position and the state, which is what a restart file holds.
  [[nodiscard]] std::span<double> saved(int i) { return {&values_[i * width_], width_}; }
  [[nodiscard]] int saved_width() const { return static_cast<int>(width_); }
  [[nodiscard]] Address& address(int i) { return unsaved_[i].address; }
  [[nodiscard]] Support& support(int i) { return unsaved_[i].support; }

  void resize(int atoms);
  void copy(int from, int to);
  void clear(int i);
  [[nodiscard]] bool is_clear(int i);
  // Both return packed_width().
  int pack(int i, double* buffer);
  int unpack(int i, const double* buffer);
  [[nodiscard]] int packed_width() const { return saved_width() + kUnsavedWidth; }
  [[nodiscard]] std::size_t bytes() const;

 private:
  struct Unsaved {
    Address address;
    Support support;
  };
  static constexpr int kUnsavedWidth = sizeof(Unsaved) / sizeof(double);

  int dimension_;
  std::size_t width_;
  std::vector<double> values_;
  std::vector<Unsaved> unsaved_;
};

}  // namespace gmds::plugin
