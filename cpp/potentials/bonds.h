// Bonds of any law.
#pragma once

#include "potentials/central.h"

namespace gmds {

// The minimum that lies downhill from `drawn`, or 0 if none is within a factor of 4.
template <class Formula>
double find_rest_length(const Formula& formula, const double* coefficients, double drawn) {
  constexpr double kWidest = 4, kLargestChange = 0.05;
  constexpr int kMostSteps = 100;
  double length = drawn, low = drawn / kWidest, high = drawn * kWidest;
  for (int step = 0; step < kMostSteps; ++step) {
    const auto [energy, tension, curvature] = formula.at(length, coefficients);
    if (!std::isfinite(energy)) return 0;
    if (curvature > 0 && std::abs(tension) <= 1e-13 * curvature * length) return length;
    (tension > 0 ? high : low) = length;
    const double most = kLargestChange * length;
    length -=
        curvature > 0 ? std::clamp(tension / curvature, -most, most) : std::copysign(most, tension);
    if (!(length > low && length < high)) length = (low + high) / 2;
  }
  return 0;
}

// The length at the bond's minimum, and half the curvature there. Without a minimum, the length
// `drawn` stands in for it, and without a curvature, the mean over ±10% of length.
template <class Formula>
Spring nearest_spring(const Formula& formula, const double* coefficients, double drawn) {
  const auto& described = Formula::kLaw.coefficients;
  const auto stated = std::ranges::find_if(described, &Coefficient::is_rest);
  double rest = 0;
  if (stated != described.end()) rest = coefficients[stated - described.begin()];
  if (stated == described.end()) rest = find_rest_length(formula, coefficients, drawn);
  if (!(rest > 0)) rest = drawn;
  const auto at = [&](double share) { return formula.at(share * rest, coefficients); };
  const double curvature = at(1).second;
  return {std::abs(curvature > 0 ? curvature : (at(1.1).first - at(0.9).first) / (0.2 * rest)) / 2,
          rest};
}

template <int D, class Formula>
class Bonds final : public Potential<D> {
 public:
  Bonds(const TermList& list, Formula formula) : Potential<D>(list), formula_(std::move(formula)) {
    springs_.reserve(this->links_.size());
    for (const Link<D>& link : this->links_) {
      springs_.push_back(nearest_spring(formula_, of(springs_.size()), norm(link.reference)));
    }
  }

  [[nodiscard]] double evaluate(std::size_t begin, std::size_t end,
                                const Potential<D>::Workspace& space) const override {
    return evaluate_central<D>(
        this->links_, begin, end, space,
        [this, values = this->coefficients_.data()](std::size_t term, double r) {
          return formula_.at(r, values + Formula::kWidth * term);
        });
  }

  void add_coefficient_gradient(std::size_t term, const Vec<D>* vectors, const Vec<D>* change,
                                double* sums) const override {
    const double r = norm(*vectors) + kShortest;
    formula_.add_gradient(r, of(term), dot(*vectors, *change) / r, sums);
  }

  [[nodiscard]] std::optional<Spring> spring(std::size_t term, double /*length*/) const override {
    return springs_[term];
  }

 private:
  using Potential<D>::of;

  Formula formula_;
  std::vector<Spring> springs_;
};

}  // namespace gmds
