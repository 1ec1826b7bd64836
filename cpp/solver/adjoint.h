// The derivative of a Problem's minimum, by the implicit function theorem. It runs on one rank.
#pragma once

#include "solver/newton.h"

namespace gmds {

// Derivatives with respect to all that the minimum depends on.
template <int D>
struct ProblemGradient {
  bool converged = false;
  std::vector<Vec<D>> anchors{};
  std::vector<double> weights{};
  Box<D> base{};
  double load = 0;
  ParameterGradient<D> parameters{};
};

// `by_minimum` holds the derivatives with respect to `minimum`.
template <int D>
ProblemGradient<D> through_minimum(System<D>& system, Newton<D, double>& newton,
                                   const Problem<D>& problem, Coordinates<D> minimum,
                                   const Coordinates<D>& by_minimum, double reduction);

}  // namespace gmds
