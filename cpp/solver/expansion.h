// U to second order about the state of rest, u = 0 and F = 1, on one rank: what a linear response
// and its gradient are made of.
#pragma once

#include <span>

#include "solver/hessian.h"

namespace gmds {

// Returns ∂U/∂(u, F), and must come before the others. Straight angles keep their stiffness.
template <int D>
Coordinates<D> evaluate_at_rest(ForceField<D>& field);

// ∂²U/∂u∂u in mean stiffnesses, with `tether` added to its diagonal.
template <int D>
BlockMatrix<D> bead_hessian(System<D>& system, double tether);

// The derivative of along · ∇U + Σₖ leftₖ · ∇²U rightₖ with respect to the parameters.
template <int D>
ParameterGradient<D> expansion_gradient(const System<D>& system, const Coordinates<D>& along,
                                        std::span<const Coordinates<D>> left,
                                        std::span<const Coordinates<D>> right);

// From a derivative by the references to one by (u, F), were that point to become the state of
// rest.
template <int D>
Coordinates<D> through_references(const ForceField<D>& field,
                                  std::span<const Vec<D>> by_references);

}  // namespace gmds
