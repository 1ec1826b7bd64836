// What one solve minimises:
//
//     Φ(u, F) = ½ Σ weight |F₀ (u − anchor)|² + U(u, F) + load det F.
//
// With the weights and anchors of a time integrator this is one implicit step; with vanishing
// weights it is a relaxation. A prescribed component of u equals its anchor. F = (1 + Q) F₀, where
// only the free entries of Q vary: that way it is the true stress that is held, whatever the shear.
#pragma once

#include <span>
#include <vector>

#include "system.h"

namespace gmds {

template <int D>
struct Problem {
  std::span<const Vec<D>> anchors{};    // per owned bead
  double rate_squared = 0, tether = 0;  // these make the weights
  Box<D> base;                          // F₀
  Box<D> free;                          // 1 or 0
  double load = 0;
  double accuracy = 1e-10;  // of the residual, as ConjugateGradient::load sizes it
  int max_iterations = 60;

  [[nodiscard]] double weight(double mass) const { return mass * rate_squared + tether; }

  // In mean stiffnesses.
  [[nodiscard]] double mean_weight(const System<D>& system) const {
    return weight(system.total_mass / system.total_beads) / system.mean_stiffness;
  }

  // Whether the network is large, and its anchors hold it so weakly that a change reaches far and
  // soft spots give way. Such a problem needs more than plain Newton steps to scale.
  [[nodiscard]] bool is_slack(const System<D>& system) const {
    constexpr double kFewestBeads = 1000, kWeakWeight = 0.01;
    return system.total_beads >= kFewestBeads && mean_weight(system) < kWeakWeight;
  }

  // ∂F/∂Q for each free entry.
  [[nodiscard]] std::vector<Box<D>> directions() const {
    std::vector<Box<D>> found;
    for (int k = 0; k < Box<D>::kEntries; ++k) {
      Box<D> unit;
      unit[k] = 1;
      if (free[k] != 0) found.push_back(unit * base);
    }
    return found;
  }
};

}  // namespace gmds
