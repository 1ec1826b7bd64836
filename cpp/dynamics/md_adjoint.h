// The exact derivative of MolecularDynamics::advance, by a reverse sweep over its steps.
//
// The sweep keeps a few checkpoints and takes the steps between them again, level by level, so its
// memory grows with the logarithm of the number of steps. It runs on one rank.
#pragma once

#include "dynamics/md.h"

namespace gmds {

// Derivatives with respect to all that a run depends on.
struct MdGradient {
  MdState state;
  ParameterGradient<2> parameters;
  std::vector<Vec2> positions;  // those of MdSettings
  double load = 0, log_bath_energy = 0, log_piston_energy = 0;
};

class MdAdjoint {
 public:
  // `by_end` holds the derivatives with respect to the state `steps` after `start`.
  static MdGradient run(MolecularDynamics& dynamics, MdState start, std::int64_t steps,
                        MdState by_end);

 private:
  MdAdjoint(MolecularDynamics& dynamics, MdState by_end);

  void reverse_steps(const MdState& start, std::int64_t steps);
  void reverse_step(const MdState& start);
  void reverse_momentum_removal(MdState& before);
  void reverse_kick(const MdState& before);
  void reverse_forces();
  void reverse_drift(const MdState& start, const MdState& after);

  MolecularDynamics* dynamics_;
  System<2>* system_;
  MdGradient by_;
  MdState middle_, end_;  // of the step being reversed
  Coordinates<2> product_;
};

}  // namespace gmds
