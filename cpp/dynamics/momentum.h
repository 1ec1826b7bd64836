// Removing the motion of the network as a whole, as LAMMPS's `fix momentum`. All are collective.
#pragma once

#include <span>

#include "system.h"

namespace gmds {

// Subtracts the mass-weighted mean from `values`, which has one entry per owned bead.
// Along an axis on which some bead is held or loaded, the whole cannot drift, and nothing is done.
template <int D>
void remove_mean(const System<D>& system, std::type_identity_t<std::span<Vec<D>>> values) {
  Vec<D> sum;
  for (std::size_t i = 0; i < values.size(); ++i) sum += system.masses[i] * values[i];
  const Vec<D> mean =
      (1 / system.total_mass) * system.adrift * system.field.communicator().summed(sum);
  for (Vec<D>& value : values) value -= mean;
}
// Its transpose, which carries an adjoint back through it.
void reverse_remove_mean(const System<2>& system, std::span<Vec2> adjoint);

// The rigid rotation about the centre of mass that has the beads' angular momentum.
class Rotation {
 public:
  // `positions` are the unwrapped x0 of the owned beads.
  Rotation(const System<2>& system, std::span<const Vec2> positions, const Coordinates<2>& point,
           std::span<const Vec2> velocities);

  void remove(std::span<Vec2> velocities) const;
  // Carries `by_velocities` from after remove() to before it, where they were `velocities`.
  // Returns the derivative with respect to each bead's place λ(x0 + u).
  [[nodiscard]] std::vector<Vec2> reverse(std::span<const Vec2> velocities,
                                          std::span<Vec2> by_velocities) const;

 private:
  const System<2>* system_;
  std::vector<Vec2> arms_;
  double inertia_ = 0, rate_ = 0;
};

}  // namespace gmds
