// Langevin molecular dynamics at a constant strain rate along x and a constant pressure along y.
//
// A step is velocity Verlet: kick, drift, forces, kick. Each kick also advances the barostat, and
// both use the same random force. Velocities are relative to the box's own motion: v = λ du/dt.
#pragma once

#include <cstdint>
#include <span>

#include "dynamics/chain_barostat.h"
#include "system.h"

namespace gmds {

struct MdSettings {
  double timestep = 0, erate = 0, damp = 0;
  double load = 0;                            // pressure times the area at λ = 1
  double bath_energy = 0, piston_energy = 0;  // kT of the thermostat and of the barostat's chain
  double piston_damp = 0;
  bool piston_friction = true;  // whether the piston feels the friction 1/damp, as the beads do
  std::uint64_t seed = 0;
  std::vector<Vec2> positions{};  // x0 of the owned beads if rotation is removed, or else empty
};

// Also holds the derivatives with respect to a state.
struct MdState {
  Coordinates<2> point;
  std::vector<Vec2> velocities;  // per owned bead
  BarostatRates<double> barostat{};
  std::int64_t step = 0;
  Coordinates<2> gradient{};  // of U at `point`; advance() sets it
};

class MolecularDynamics {
 public:
  // `system` outlives this.
  MolecularDynamics(System<2>& system, MdSettings settings);

  // Returns false if the run became unstable, on all ranks. Collective.
  [[nodiscard]] bool advance(MdState& state, std::int64_t steps);

 private:
  friend class MdAdjoint;

  static constexpr int kStepsPerMomentumRemoval = 100;

  void step(MdState& state);
  void draw_noise(std::int64_t step);
  void kick(MdState& state) const;
  void drift(MdState& state) const;
  void remove_momentum(MdState& state) const;
  [[nodiscard]] double piston_acceleration(const MdState& state) const;

  System<2>* system_;
  MdSettings settings_;
  ChainBarostat barostat_;
  double piston_inertia_;
  std::vector<Vec2> noise_;  // this step's random accelerations
};

}  // namespace gmds
