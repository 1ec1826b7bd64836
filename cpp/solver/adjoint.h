// The derivative of a Problem's minimum, by the implicit function theorem. It runs on one rank.
#pragma once

#include "solver/newton.h"

namespace gmds {

// Derivatives with respect to what defines the problem, besides U.
template <int D>
struct ProblemGradient {
  bool converged = false;
  std::vector<Vec<D>> anchors{};
  std::vector<double> weights{};
  Box<D> base{};
  double load = 0;
};

// `by_minimum` holds the derivatives with respect to `minimum`. Those with respect to U's
// parameters are added to `by_parameters`.
template <int D, class Scalar>
ProblemGradient<D> through_minimum(System<D>& system, Newton<D, Scalar>& newton,
                                   const Problem<D>& problem, Coordinates<D>& minimum,
                                   const Coordinates<D>& by_minimum, Precision& precision,
                                   ParameterGradient<D>& by_parameters);

}  // namespace gmds
