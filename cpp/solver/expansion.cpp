// A direction x = (u, e) moves a link's vector d by δx = Δu + e d, and two directions together by
// δxy = eₓ Δu_y + e_y Δuₓ. So x · ∇²U y sums E″[δx, δy] + E′ · δxy over the terms. Its derivative
// needs E‴, which no potential states. That one factor is a central difference of the exact E″,
// with a step of each term's own, and is good to about 1e-9.
#include "solver/expansion.h"

#include <numeric>

#include "potentials/angles.h"

namespace gmds {
namespace {

constexpr double kStep = 1e-6;  // in mean lengths
constexpr std::size_t kBatch = 32;

template <int D>
Vec<D> across(const Link<D>& link, const Coordinates<D>& direction) {
  return direction.beads[link.to] - direction.beads[link.from];
}

// The force of an angle fades within 0.001 of straight, so a step from there must reach further.
template <int D>
double step_out_of_kink(const Link<D>* legs, const Vec<D>* changes, double step) {
  constexpr double kKink = 1e-3, kReach = 4e-3, kLongest = 0.05 / kStep;
  const Opening<D> opening(legs[0].reference, legs[1].reference);
  if (opening.sine() >= kKink) return step;
  const Vec<D> axis = opening.along[0];
  const Vec<D> turn =
      opening.per_length[0] * changes[0] - (opening.cosine * opening.per_length[1]) * changes[1];
  return kReach / std::max(area(axis, turn), kReach / (kLongest * step));
}

// Adds to the gradient for a few terms of one potential at a time, which stay in the cache.
template <int D, std::size_t Links>
class Batch {
 public:
  Batch(const ForceField<D>::Terms& terms, Vec<D>* references, double* coefficients)
      : terms_(&terms),
        potential_(terms.potential.get()),
        links_(potential_->links().data()),
        references_(references),
        coefficients_(coefficients),
        moved_(terms.slope.size()),
        slopes_(terms.slope.size()),
        curvatures_(terms.curvature.size()) {}

  GMDS_VECTORISED void add(std::size_t begin, std::size_t end, double length,
                           const Coordinates<D>& along, std::span<const Coordinates<D>> left,
                           std::span<const Coordinates<D>> right) {
    begin_ = begin;
    end_ = end;
    for_links([&](auto i, auto local) {
      second_[local] = across(links_[i], along) + along.box * links_[i].reference;
      references_[i] += terms_->slope[i] * along.box;
    });
    for (std::size_t k = 0; k < left.size(); ++k) {
      add_chain_rule(left[k], right[k]);
      choose_steps(length);
      add_side(1);
      add_side(-1);
    }
    add_slope_change(terms_->unstretched.data(), terms_->curvature.data(), second_);
  }

 private:
  using PerLink = std::array<Vec<D>, kBatch * Links>;

  // Calls visit(link, its place in the batch).
  void for_links(const auto& visit) const {
    for (std::size_t i = begin_ * Links; i < end_ * Links; ++i) visit(i, i - begin_ * Links);
  }

  static Vec<D> curved(const Mat<D>* curvatures, std::size_t i, const PerLink& changes,
                       std::size_t local) {
    Vec<D> sum;
    for (std::size_t l = 0; l < Links; ++l)
      sum += curvatures[i * Links + l] * changes[local - local % Links + l];
    return sum;
  }

  void add_chain_rule(const Coordinates<D>& x, const Coordinates<D>& y) {
    const Box<D> x_box = x.box, y_box = y.box;
    for_links([&](auto i, auto local) {
      const Vec<D> by_x = across(links_[i], x), by_y = across(links_[i], y);
      left_[local] = by_x + x_box * links_[i].reference;
      right_[local] = by_y + y_box * links_[i].reference;
      second_[local] += x_box * by_y + y_box * by_x;
    });
    const Mat<D>* curvatures = terms_->curvature.data();
    for_links([&](auto i, auto local) {
      references_[i] += curved(curvatures, i, right_, local) * x_box +
                        curved(curvatures, i, left_, local) * y_box;
    });
  }

  // Scales right_ to the step, and left_ by what the difference is divided by.
  void choose_steps(double length) {
    const bool kinked = potential_->family() == Family::kAngle;
    for (std::size_t first = 0; first < (end_ - begin_) * Links; first += Links) {
      double size = 0;
      for (std::size_t l = first; l < first + Links; ++l) size += dot(right_[l], right_[l]);
      double step = kStep * length / (std::sqrt(size) + 1e-100);
      if (Links == 2 && kinked)
        step = step_out_of_kink(&links_[begin_ * Links + first], &right_[first], step);
      for (std::size_t l = first; l < first + Links; ++l) {
        right_[l] = step * right_[l];
        left_[l] = (0.5 / step) * left_[l];
      }
    }
  }

  void add_side(double sign) {
    PerLink weights;
    for_links([&](auto i, auto local) {
      moved_[i] = links_[i].reference + sign * right_[local];
      weights[local] = sign * left_[local];
    });
    std::ignore = potential_->evaluate(begin_, end_,
                                       {Box<D>::identity(), 0, moved_.data(), slopes_.data(),
                                        curvatures_.data(), Corners::kSharp});
    add_slope_change(moved_.data(), curvatures_.data(), weights);
  }

  // Adds the derivative of weights · E′ at `vectors`.
  void add_slope_change(const Vec<D>* vectors, const Mat<D>* curvatures, const PerLink& weights) {
    for_links([&](auto i, auto local) { references_[i] += curved(curvatures, i, weights, local); });
    for (std::size_t term = begin_; term < end_; ++term) {
      potential_->add_coefficient_gradient(term, vectors + term * Links,
                                           &weights[(term - begin_) * Links],
                                           coefficients_ + term * potential_->width());
    }
  }

  const ForceField<D>::Terms* terms_;
  const Potential<D>* potential_;
  const Link<D>* links_;
  Vec<D>* references_;
  double* coefficients_;
  std::vector<Vec<D>> moved_, slopes_;
  std::vector<Mat<D>> curvatures_;
  std::size_t begin_ = 0, end_ = 0;
  PerLink left_, right_, second_;  // δx, δy, and all that multiplies E′
};

}  // namespace

template <int D>
Coordinates<D> evaluate_at_rest(ForceField<D>& field) {
  Coordinates<D> rest = field.zeros(), gradient;
  rest.box = Box<D>::identity();
  field.evaluate(rest, gradient, Corners::kSharp);
  return gradient;
}

template <int D>
BlockMatrix<D> bead_hessian(System<D>& system, double tether) {
  Hessian<D, double> hessian(system);
  hessian.assemble(
      {.tether = tether * system.mean_stiffness, .base = Box<D>::identity(), .free = {}});
  std::vector<int> all(system.masses.size());
  std::iota(all.begin(), all.end(), 0);
  return hessian.bead_part(all);
}

template <int D>
ParameterGradient<D> expansion_gradient(const System<D>& system, const Coordinates<D>& along,
                                        std::span<const Coordinates<D>> left,
                                        std::span<const Coordinates<D>> right) {
  ParameterGradient<D> sum = system.field.zero_parameter_gradient();
  Vec<D>* references = sum.references.data();
  double* coefficients = sum.coefficients.data();
  for (const auto& terms : system.field.terms()) {
    const std::size_t count = terms.potential->size();
    with_links(terms.potential->links_per_term(), [&](auto links) {
      Batch<D, links> batch(terms, references, coefficients);
      for (std::size_t begin = 0; begin < count; begin += kBatch)
        batch.add(begin, std::min(begin + kBatch, count), system.mean_length, along, left, right);
    });
    references += terms.potential->links().size();
    coefficients += count * terms.potential->width();
  }
  return sum;
}

template <int D>
Coordinates<D> through_references(const ForceField<D>& field,
                                  std::span<const Vec<D>> by_references) {
  Coordinates<D> sum = field.zeros();
  for (const Vec<D>* by_link = by_references.data(); const auto& terms : field.terms()) {
    for (const Link<D>& link : terms.potential->links()) {
      sum.beads[link.to] += *by_link;
      sum.beads[link.from] -= *by_link;
      sum.box += upper_outer(*by_link++, link.reference);
    }
  }
  return sum;
}

template Coordinates<2> through_references(const ForceField<2>&, std::span<const Vec<2>>);
template Coordinates<3> through_references(const ForceField<3>&, std::span<const Vec<3>>);
template Coordinates<2> evaluate_at_rest(ForceField<2>&);
template Coordinates<3> evaluate_at_rest(ForceField<3>&);
template BlockMatrix<2> bead_hessian(System<2>&, double);
template BlockMatrix<3> bead_hessian(System<3>&, double);
template ParameterGradient<2> expansion_gradient(const System<2>&, const Coordinates<2>&,
                                                 std::span<const Coordinates<2>>,
                                                 std::span<const Coordinates<2>>);
template ParameterGradient<3> expansion_gradient(const System<3>&, const Coordinates<3>&,
                                                 std::span<const Coordinates<3>>,
                                                 std::span<const Coordinates<3>>);

}  // namespace gmds
