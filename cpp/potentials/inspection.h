// A law on its own, away from any network. `coefficients` has a row for each of `lengths`.
#pragma once

#include <span>

#include "potentials/potential.h"

namespace gmds {

std::vector<Spring> nearest_springs(int law, const Tables& tables, const double* coefficients,
                                    std::span<const double> lengths);

// For each length a row of E', E'' and the derivatives of E' with respect to the coefficients.
std::vector<double> tensions(int law, const Tables& tables, const double* coefficients,
                             std::span<const double> lengths);

}  // namespace gmds
