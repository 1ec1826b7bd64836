// Pairs of any law, cut off and shifted to end at 0.
//
// The force may jump at the cutoff. Where it is repulsive, a pair can be held exactly there, and
// the forces then balance at no distance. So the jump becomes a ramp, 1e-4 cutoffs wide and centred
// on the cutoff. An attractive jump holds nothing, and stays as it is.
#pragma once

#include "potentials/central.h"

namespace gmds {

template <int D, class Formula>
class Pairs final : public Potential<D> {
 public:
  Pairs(const TermList& list, Formula formula) : Potential<D>(list), formula_(std::move(formula)) {
    ramps_.reserve(this->size());
    for (std::size_t term = 0; term < this->size(); ++term) {
      const double* coefficients = of(term);
      const double cutoff = coefficients[Formula::kWidth - 1];
      const Radial end = formula_.at(cutoff, coefficients);
      const bool jumps = end.first < -1e-12 * std::abs(end.second) * cutoff;
      const double margin = jumps ? kRampWidth * cutoff / 2 : 0;
      const Radial edge = jumps ? formula_.at(cutoff - margin, coefficients) : end;
      ramps_.push_back(
          {cutoff - margin, cutoff + margin, edge.first, edge.energy + edge.first * margin});
    }
  }

  [[nodiscard]] double evaluate(std::size_t begin, std::size_t end,
                                const Potential<D>::Workspace& space) const override {
    return evaluate_central<D>(
        this->links_, begin, end, space, [this](std::size_t term, double r) -> Radial {
          const auto [inner, outer, tension, shift] = ramps_[term];
          if (r >= outer) return {};
          if (r > inner) {
            const double second = -tension / (outer - inner);
            return {second * (outer - r) * (outer - r) / 2, -second * (outer - r), second};
          }
          const Radial value = formula_.at(r, of(term));
          return {value.energy - shift, value.first, value.second};
        });
  }

  void add_coefficient_gradient(std::size_t term, const Vec<D>* vectors, const Vec<D>* change,
                                double* sums) const override {
    const double r = norm(*vectors), inner = ramps_[term].inner, outer = ramps_[term].outer;
    if (r >= outer) return;
    const double ramp = r > inner ? (outer - r) / (outer - inner) : 1;
    formula_.add_gradient(std::min(r, inner), of(term), ramp * dot(*vectors, *change) / r, sums);
  }

  // The strength over the square of the first length.
  [[nodiscard]] std::optional<Spring> spring(std::size_t term, double length) const override {
    const auto& described = Formula::kLaw.coefficients;
    const double* coefficients = of(term);
    if (length >= coefficients[Formula::kWidth - 1]) return std::nullopt;
    const double size =
        coefficients[std::ranges::find(described, 1, &Coefficient::length) - described.begin()];
    return Spring{coefficients[0] / (size * size + kShortest), size};
  }

 private:
  static constexpr double kRampWidth = 1e-4;

  struct Ramp {
    double inner, outer, tension, shift;
  };

  using Potential<D>::of;

  Formula formula_;
  std::vector<Ramp> ramps_;
};

}  // namespace gmds
