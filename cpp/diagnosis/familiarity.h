// Whether a run is like those that a `paper` model was trained on. Nothing else bounds its error.
#pragma once

#include <array>
#include <string>

#include "system.h"

namespace gmds {

// The least and the greatest value, over the beads of a run or over all runs of a training.
struct Conditions {
  std::array<double, 2> inertia{};   // Δt² k/m, with k the mean stiffness
  std::array<double, 2> pressure{};  // over k, which makes it about a strain
  bool angles = false, pairs = false;
};

// Collective.
Conditions conditions_of(const System<2>& system, double step, double pressure);

// A warning, or "".
std::string unlike_training(const Conditions& run, double strain, const Conditions& trained,
                            double trained_strain);

}  // namespace gmds
