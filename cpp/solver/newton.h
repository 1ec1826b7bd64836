// ITPO solved exactly: Newton's method with conjugate gradients and a line search, on a Problem.
//
// Forces and energies are always in double precision.
// `Scalar` is the precision of the linear solves, which sets the speed but not the answer.
#pragma once

#include "solver/conjugate_gradient.h"
#include "solver/patches.h"

namespace gmds {

struct NewtonResult {
  bool converged = false;
  int iterations = 0;   // of conjugate gradients
  double residual = 0;  // root mean square of the unbalanced force per bead
};

// For a series of linear solves, whose errors add up: each leaves this share of the largest
// right-hand side so far.
struct Precision {
  double reduction = 0, largest = 0;
};

template <int D, class Scalar>
class Newton {
 public:
  explicit Newton(System<D>& system);
  Newton(const Newton&) = delete;
  Newton& operator=(const Newton&) = delete;

  // Improves the guess in `point`, whose box the problem must allow. Collective.
  NewtonResult minimize(const Problem<D>& problem, Coordinates<D>& point);

  // Solves ∇²Φ x = b at `point` for the free unknowns: the backward pass of minimize(), by the
  // implicit function theorem. Leaves the force field evaluated at `point`. Collective.
  LinearResult solve_hessian(const Problem<D>& problem, Coordinates<D>& point,
                             const Coordinates<D>& right_side, Precision& precision,
                             Coordinates<D>& solution);

  // ∂U/∂F after solve_hessian().
  [[nodiscard]] const Box<D>& box_gradient() const { return gradient_.box; }

  // Whether ∇²Φ has a negative eigenvalue at `point`. Needs no anchors. Collective.
  [[nodiscard]] bool curves_down(const Problem<D>& problem, Coordinates<D>& point);

 private:
  struct Value {
    double energy, slope, residual;  // Φ, its derivative along the step, and the force left
  };

  Value evaluate(const Problem<D>& problem, Coordinates<D>& point);
  void move_prescribed(const Problem<D>& problem, Coordinates<D>& point);
  bool relax_patches(const Problem<D>& problem, Coordinates<D>& point, Value& value);
  double safe_fraction();
  bool line_search(const Problem<D>& problem, Coordinates<D>& point, Value& value);

  System<D>* system_;
  Hessian<D, Scalar> hessian_;
  ConjugateGradient<D, Scalar> linear_;
  std::optional<Patches<D>> patches_;
  Coordinates<D> gradient_, ascent_, trial_;  // a Newton step is −ascent_
};

}  // namespace gmds
