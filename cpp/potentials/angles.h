// Angles of any law, differentiated by way of c = cos θ, which is smooth in both legs.
//
// θ folds back at 0 and 180°, so a law of θ has a kink there. LAMMPS divides the force by sin θ,
// but never by less than 0.001, which fades the force out across the kink. This does the same, and
// takes the integral of that force as the energy, so that a line search sees one smooth function.
#pragma once

#include <numbers>

#include "parallel.h"
#include "potentials/formula.h"
#include "potentials/potential.h"

namespace gmds {

template <int D>
struct Opening {
  std::array<double, 2> per_length;
  std::array<Vec<D>, 2> along, by_leg;  // unit vectors, and ∂c/∂leg
  double cosine;

  Opening(const Vec<D>& a, const Vec<D>& b)
      : per_length{1 / norm(a), 1 / norm(b)},
        along{per_length[0] * a, per_length[1] * b},
        cosine(dot(along[0], along[1])) {
    for (int k = 0; k < 2; ++k) by_leg[k] = per_length[k] * (along[1 - k] - cosine * along[k]);
  }

  [[nodiscard]] double sine() const { return area(along[0], along[1]); }

  // Sets the four blocks of ∂²E/∂leg∂leg, from the derivatives of E with respect to c.
  void curvatures(double first, double second, Mat<D>* blocks) const {
    for (int k = 0; k < 2; ++k) {
      const Vec<D>&unit = along[k], &slope = by_leg[k];
      const double turn = first * per_length[k], across = turn * cosine * per_length[k];
      const Vec<D> by_slope = second * slope - turn * unit, by_unit = across * unit - turn * slope;
      blocks[3 * k].fill([&](int a, int b) {
        const double entry = by_slope[a] * slope[b] + by_unit[a] * unit[b];
        return a == b ? entry - across : entry;
      });
    }
    const double turn = first * per_length[0], across = turn * per_length[1];
    const Vec<D> by_slope = second * by_leg[0] - turn * along[0], by_unit = across * along[1];
    const auto mixed = [&](int a, int b) {
      const double entry = by_slope[a] * by_leg[1][b] - by_unit[a] * along[1][b];
      return a == b ? entry + across : entry;
    };
    blocks[1].fill(mixed);
    blocks[2].fill([&](int a, int b) { return mixed(b, a); });
  }
};

template <int D, class Formula>
class Angles final : public Potential<D> {
 public:
  Angles(const TermList& list, Formula formula)
      : Potential<D>(list), formula_(std::move(formula)) {}

  [[nodiscard]] double evaluate(std::size_t begin, std::size_t end,
                                const Potential<D>::Workspace& space) const override {
    return evaluate_block(begin, end, space);
  }

  [[nodiscard]] GMDS_VECTORISED double evaluate_block(std::size_t begin, std::size_t end,
                                                      Potential<D>::Workspace space) const {
    double total = 0;
    for (std::size_t term = begin; term < end; ++term) {
      const Opening<D> opening(space.deformation * space.unstretched[2 * term],
                               space.deformation * space.unstretched[2 * term + 1]);
      const auto [energy, first, second] = by_cosine(opening, of(term), space.corners);
      for (int k = 0; k < 2; ++k) space.slope[2 * term + k] = first * opening.by_leg[k];
      opening.curvatures(first, second, space.curvature + 4 * term);
      if (this->links_[2 * term].from < space.owned) total += energy;
    }
    return total;
  }

  void add_coefficient_gradient(std::size_t term, const Vec<D>* vectors, const Vec<D>* change,
                                double* sums) const override {
    const Opening<D> opening(vectors[0], vectors[1]);
    const double turn = dot(opening.by_leg[0], change[0]) + dot(opening.by_leg[1], change[1]);
    if constexpr (kOfCosine) {
      formula_.add_gradient(opening.cosine, of(term), turn, sums);
    } else {
      const double sine = opening.sine();
      formula_.add_gradient(std::atan2(sine, opening.cosine), of(term),
                            -turn / std::max(sine, kSmallestSine), sums);
    }
  }

 private:
  static constexpr bool kOfCosine = Formula::kLaw.family == Family::kCosine;
  static constexpr double kSmallestSine = 1e-3;

  using Potential<D>::of;

  // The energy, and its derivatives with respect to c.
  [[nodiscard]] Radial by_cosine(const Opening<D>& opening, const double* coefficients,
                                 Corners corners) const {
    const double cosine = opening.cosine;
    if constexpr (kOfCosine) return formula_.at(cosine, coefficients);
    const double sine = opening.sine(), angle = std::atan2(sine, cosine);
    const Radial value = formula_.at(angle, coefficients);
    if (sine >= kSmallestSine) {
      const double per_sine = 1 / sine, first = -value.first * per_sine;
      return {value.energy, first, (value.second + first * cosine) * per_sine * per_sine};
    }
    const double energy = faded_energy(angle, coefficients);
    const bool at_rest = std::abs(value.first) < 2 * kSmallestSine * value.second;
    if (at_rest && corners == Corners::kSharp) return {energy, -cosine * value.second, 0};
    return {energy, -value.first / kSmallestSine,
            value.second / (kSmallestSine * std::max(sine, 1e-12))};
  }

  [[nodiscard]] double faded_energy(double angle, const double* coefficients) const {
    const double margin = std::asin(kSmallestSine);
    const double edge = angle < 1 ? margin : std::numbers::pi - margin;
    const Radial there = formula_.at(edge, coefficients);
    const auto integral = [&](double t) {
      return there.second * std::sin(t) - (there.first + there.second * (t - edge)) * std::cos(t);
    };
    return there.energy + (integral(angle) - integral(edge)) / kSmallestSine;
  }

  Formula formula_;
};

}  // namespace gmds
