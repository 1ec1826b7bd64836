// Removing the motion of the network as a whole, as LAMMPS's `fix momentum`. All are collective.
#pragma once

#include <span>

#include "system.h"

namespace gmds {

// Subtracts the mass-weighted mean from `values`, which has one entry per owned bead.
void remove_mean(const System& system, std::span<Vec2> values);
// Its transpose, which carries an adjoint back through it.
void reverse_remove_mean(const System& system, std::span<Vec2> adjoint);

// The rigid rotation about the centre of mass that has the beads' angular momentum.
class Rotation {
 public:
  // `positions` are the unwrapped x0 of the owned beads.
  Rotation(const System& system, std::span<const Vec2> positions, const Coordinates& point,
           std::span<const Vec2> velocities);

  void remove(std::span<Vec2> velocities) const;
  // Carries `by_velocities` from after remove() to before it, where they were `velocities`.
  // Returns the derivative with respect to each bead's place λ(x0 + u).
  [[nodiscard]] std::vector<Vec2> reverse(std::span<const Vec2> velocities,
                                          std::span<Vec2> by_velocities) const;

 private:
  const System* system_;
  std::vector<Vec2> arms_;
  double inertia_ = 0, rate_ = 0;
};

}  // namespace gmds
