// One row of the table of laws, differentiated.
#pragma once

#include <type_traits>

#include "laws/table.h"

namespace gmds {

struct Radial {
  double energy = 0, first = 0, second = 0;  // E, E' and E''
};

template <std::size_t Row>
class Formula {
 public:
  static constexpr const Law& kLaw = kLaws[Row];
  static constexpr int kWidth = kLaw.width();

  explicit Formula(const Tables& tables) : energy_(make(tables)) {}

  [[nodiscard, gnu::flatten]] Radial at(double x, const double* coefficients) const {
    const Jet found = energy_.energy({x, 1, 1, 0}, coefficients);
    return {found.value, found.first, found.mixed};
  }

  // Adds `factor` times the derivative of E' with respect to each coefficient to `sums`.
  void add_gradient(double x, const double* coefficients, double factor, double* sums) const {
    std::array<Jet, kWidth> varied;
    for (int k = 0; k < kWidth; ++k) varied[k].value = coefficients[k];
    for (int k = 0; k < kWidth; ++k) {
      varied[k].second = 1;
      sums[k] += factor * energy_.energy({x, 1, 0, 0}, varied.data()).mixed;
      varied[k].second = 0;
    }
  }

 private:
  using Energy = std::tuple_element_t<Row, decltype(laws::kRows)>::Energy;

  static Energy make([[maybe_unused]] const Tables& tables) {
    if constexpr (std::is_empty_v<Energy>) {
      return {};
    } else {
      return Energy(tables);
    }
  }

  Energy energy_;
};

// Calls visit(Formula<law>(tables)).
template <std::size_t Row = 0, class Visit>
auto with_formula(std::size_t law, const Tables& tables, const Visit& visit) {
  if constexpr (Row + 1 < kLaws.size()) {
    if (law != Row) return with_formula<Row + 1>(law, tables, visit);
  }
  return visit(Formula<Row>(tables));
}

}  // namespace gmds
