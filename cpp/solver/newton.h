// ITPO solved exactly: Newton's method with conjugate gradients and a line search, on
//
//     Φ(u, λ) = ½ Σ weight (u − anchor)² + U(u, λ) + load λx λy.
//
// With the weights and anchors of a time integrator this is one implicit step; with vanishing
// weights and a free box it is a relaxation. Forces and energies are always in double precision.
// `Scalar` is the precision of the linear solves, which sets the speed but not the answer.
#pragma once

#include <span>

#include "solver/conjugate_gradient.h"

namespace gmds {

struct Problem {
  std::span<const Vec2> anchors, weights;  // per owned bead
  double load = 0;                         // pressure times the area at λ = 1
  Vec2 free_axes{0, 1};                    // 1 where λ is an unknown
  double accuracy = 1e-10;                 // of the residual, as ConjugateGradient::load sizes it
  int max_iterations = 60;
};

struct NewtonResult {
  bool converged = false;
  int iterations = 0;   // of conjugate gradients
  double residual = 0;  // root mean square of the unbalanced force per bead
};

template <class Scalar>
class Newton {
 public:
  explicit Newton(System& system);
  Newton(const Newton&) = delete;
  Newton& operator=(const Newton&) = delete;

  // Improves the guess in `point`. Collective.
  NewtonResult minimize(const Problem& problem, Coordinates& point);

  // Solves ∇²Φ x = b at `point` for the free unknowns: the backward pass of minimize(), by the
  // implicit function theorem. Leaves the force field evaluated at `point`. Collective.
  LinearResult solve_hessian(const Problem& problem, Coordinates& point,
                             const Coordinates& right_side, double reduction,
                             Coordinates& solution);

  // Whether ∇²Φ has a negative eigenvalue at `point`. Needs no anchors. Collective.
  [[nodiscard]] bool curves_down(const Problem& problem, Coordinates& point);

 private:
  struct Value {
    double energy, slope, residual;  // Φ, its derivative along the step, and the force left
  };

  Value evaluate(const Problem& problem, Coordinates& point);
  double safe_fraction();
  bool line_search(const Problem& problem, Coordinates& point, Value& value);

  System* system_;
  Hessian<Scalar> hessian_;
  ConjugateGradient<Scalar> linear_;
  Coordinates gradient_, ascent_, trial_;  // a Newton step is −ascent_
};

}  // namespace gmds
