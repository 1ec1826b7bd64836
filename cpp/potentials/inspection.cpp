#include "potentials/inspection.h"

#include "potentials/bonds.h"

namespace gmds {

std::vector<Spring> nearest_springs(int law, const Tables& tables, const double* coefficients,
                                    std::span<const double> lengths) {
  return with_formula(law, tables, [&](const auto& formula) {
    std::vector<Spring> springs(lengths.size());
    for (std::size_t i = 0; i < lengths.size(); ++i) {
      springs[i] = nearest_spring(formula, coefficients + i * formula.kWidth, lengths[i]);
    }
    return springs;
  });
}

std::vector<double> tensions(int law, const Tables& tables, const double* coefficients,
                             std::span<const double> lengths) {
  return with_formula(law, tables, [&](const auto& formula) {
    const std::size_t width = formula.kWidth;
    std::vector<double> rows(lengths.size() * (2 + width));
    for (std::size_t i = 0; i < lengths.size(); ++i) {
      double* row = &rows[i * (2 + width)];
      const Radial value = formula.at(lengths[i], coefficients + i * width);
      row[0] = std::isfinite(value.energy) ? value.first : value.energy;
      row[1] = value.second;
      formula.add_gradient(lengths[i], coefficients + i * width, 1, row + 2);
    }
    return rows;
  });
}

}  // namespace gmds
