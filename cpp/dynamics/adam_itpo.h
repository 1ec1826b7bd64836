// ITPO as the paper has it: a fixed number of Adam iterations, in a fixed box, on
//
//     L(u) = Σ |u − anchor|² + (energy / k) U + (force / k²) Σ F_y² + pressure (A ΔP)² / (N k² ℓ²).
//
// ΔP is the virial pressure along y less its target, A the area at λ = 1, and k and ℓ the mean
// stiffness and rest length. So the three weights depend on neither units nor network size.
#pragma once

#include <span>

#include "system.h"

namespace gmds {

struct AdamItpoSettings {
  int iterations = 0;
  double learning_rate = 0;  // in units of ℓ times the strain of one step
  double energy = 0, force = 0, pressure = 0;
};

// Derivatives with respect to all that the minimum of L depends on.
struct AdamItpoGradient {
  bool converged = false;
  Coordinates<2> start{};  // the anchor and λ
  ParameterGradient<2> parameters;
  double load = 0, mean_stiffness = 0, mean_length = 0;
};

class AdamItpo {
 public:
  // `load` is the target pressure times A. `system` outlives this.
  AdamItpo(System<2>& system, const AdamItpoSettings& settings, double load);

  // Takes the anchor from `point`, and leaves the refined beads there. Collective.
  void refine(Coordinates<2>& point, double strain_per_step);

  // By the implicit function theorem, which takes `point` for the minimum. Runs on one rank.
  AdamItpoGradient backward(Coordinates<2> point, std::span<const Vec2> by_beads);

 private:
  void evaluate(Coordinates<2>& point);
  void penalty_change(const Coordinates<2>& change, Coordinates<2>& result) const;
  Coordinates<2> through_gradient(Coordinates<2>& direction, Coordinates<2>& product) const;
  bool solve(std::span<const Vec2> right_side, Coordinates<2>& solution) const;

  System<2>* system_;
  AdamItpoSettings settings_;
  double load_;
  double energy_, force_, pressure_;  // the weights, with their units
  // At the point last evaluated: ∂U/∂(u, λ), and the two penalties' derivative with respect to it.
  Coordinates<2> gradient_, by_gradient_;
};

}  // namespace gmds
