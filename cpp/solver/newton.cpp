#include "solver/newton.h"

#include <algorithm>
#include <utility>

#include "dynamics/momentum.h"
#include "dynamics/noise.h"

namespace gmds {
namespace {

constexpr double kFirstReduction = 1e-4, kTightestReduction = 1e-5, kLoosestReduction = 0.1;
constexpr double kLargestLinkChange = 0.2;  // per Newton step, over the link's length
constexpr int kMaxBacktracks = 40;
// In mean bond lengths.
constexpr double kShortestLink = 0.1, kSmallMove = 1e-3;
constexpr double kRoughReduction = 1e-3;
// About the chance that a random force misses the one unstable mode of a network.
constexpr double kOverlooked = 0.02;

}  // namespace

template <int D, class Scalar>
Newton<D, Scalar>::Newton(System<D>& system)
    : system_(&system),
      hessian_(system),
      linear_(hessian_),
      gradient_(system.field.zeros()),
      ascent_(gradient_),
      trial_(gradient_) {}

template <int D, class Scalar>
NewtonResult Newton<D, Scalar>::minimize(const Problem<D>& problem, Coordinates<D>& point) {
  NewtonResult result;
  if (system_->supported) move_prescribed(problem, point);
  Value value = evaluate(problem, point);
  if (!std::isfinite(value.energy)) return {.residual = value.energy};
  relax_patches(problem, point, value);
  hessian_.assemble(problem);
  double size = linear_.load(gradient_), reduction = kFirstReduction;
  bool outdated = false;
  for (int iteration = 0; size > problem.accuracy && iteration < problem.max_iterations;
       ++iteration) {
    if (outdated) {
      hessian_.assemble(problem);
      size = linear_.load(gradient_);
    }
    const double needed = std::min(0.7 * problem.accuracy / size, 0.5);
    result.iterations += linear_.solve(std::max(reduction, needed), true, ascent_).iterations;
    if (!line_search(problem, point, value)) break;
    const double previous = std::exchange(size, linear_.load(gradient_));
    const bool patched = size > problem.accuracy && relax_patches(problem, point, value);
    if (patched) size = linear_.load(gradient_);
    // An exact linear solve is wasted while the quadratic model is poor.
    reduction = std::clamp(0.1 * size / previous, kTightestReduction, kLoosestReduction);
    // The old Hessian gains about the same factor again, which is often all that is needed.
    outdated = patched || size * size / previous > problem.accuracy / 4;
  }
  result.converged = size <= problem.accuracy && std::isfinite(value.energy);
  result.residual = value.residual;
  return result;
}

template <int D, class Scalar>
LinearResult Newton<D, Scalar>::solve_hessian(const Problem<D>& problem, Coordinates<D>& point,
                                              const Coordinates<D>& right_side,
                                              Precision& precision, Coordinates<D>& solution) {
  system_->field.evaluate(point, gradient_);
  hessian_.assemble(problem);
  const double size = linear_.load(right_side);
  precision.largest = std::max(precision.largest, size);
  return linear_.solve(precision.reduction * (size > 0 ? precision.largest / size : 1), false,
                       solution);
}

// While conjugate gradients meet no negative curvature, the residual keeps its whole part along an
// unstable mode. So a random force that is solved for to below one mode's share shows that there
// is no such mode.
template <int D, class Scalar>
bool Newton<D, Scalar>::curves_down(const Problem<D>& problem, Coordinates<D>& point) {
  system_->field.evaluate(point, gradient_, Corners::kSharp);
  hessian_.assemble(problem);
  const double force = system_->mean_stiffness * system_->mean_length;
  for (std::size_t i = 0; i < system_->ids.size(); ++i) {
    gradient_.beads[i] = (force / system_->masses[i]) * gaussian<D>(0, 0, system_->ids[i]);
  }
  const std::span beads = std::span(gradient_.beads).first(system_->ids.size());
  remove_mean(*system_, beads);
  for (std::size_t i = 0; i < beads.size(); ++i) beads[i] = system_->masses[i] * beads[i];
  gradient_.box = (system_->bond_energy() * std::sqrt(system_->total_beads)) * problem.free;
  linear_.load(gradient_);
  return linear_.solve(kOverlooked / std::sqrt(system_->total_beads), true, trial_).curves_down;
}

template <int D, class Scalar>
typename Newton<D, Scalar>::Value Newton<D, Scalar>::evaluate(const Problem<D>& problem,
                                                              Coordinates<D>& point) {
  const double potential = system_->field.evaluate(point, gradient_);
  const Mat<D> metric = pulled_back(Mat<D>::diagonal(1), problem.base);
  double energy = 0, slope = 0, square = 0;
  for (std::size_t i = 0; i < problem.anchors.size(); ++i) {
    const Vec<D> offset = point.beads[i] - problem.anchors[i];
    const Vec<D> pull = problem.weight(system_->masses[i]) * (metric * offset);
    const Vec<D> gradient = gradient_.beads[i] = system_->mobile_part(i, gradient_.beads[i] + pull);
    energy += dot(pull, offset) / 2;
    slope -= dot(gradient, ascent_.beads[i]);
    square += dot(gradient, gradient);
  }
  std::array sums{energy, slope, square};
  system_->field.communicator().sum(sums);
  gradient_.box += problem.load * volume_gradient(point.box);
  return {potential + sums[0] + problem.load * (volume(point.box) - 1),
          sums[1] - dot(gradient_.box, ascent_.box), std::sqrt(sums[2] / system_->total_beads)};
}

// A grip may move by more than a bond's length. Moved alone, it would crush its neighbours, so the
// other beads first follow it as they would if the network were linear.
template <int D, class Scalar>
void Newton<D, Scalar>::move_prescribed(const Problem<D>& problem, Coordinates<D>& point) {
  const std::size_t owned = problem.anchors.size();
  Coordinates<D> move = system_->field.zeros();
  double longest = 0;
  for (std::size_t i = 0; i < owned; ++i) {
    const Vec<D> missing = problem.anchors[i] - point.beads[i];
    move.beads[i] = missing - system_->mobile[i] * missing;
    longest = std::max(longest, norm(move.beads[i]));
  }
  const bool far = system_->field.communicator().max(longest) > kSmallMove * system_->mean_length;
  if (far && std::isfinite(evaluate(problem, point).energy)) {
    system_->field.hessian_product(move, trial_);
    for (std::size_t i = 0; i < owned; ++i) gradient_.beads[i] += trial_.beads[i];
    gradient_.box += trial_.box;
    hessian_.assemble(problem);
    linear_.load(gradient_);
    if (linear_.solve(kRoughReduction, true, ascent_).converged) {
      for (std::size_t i = 0; i < owned; ++i) point.beads[i] -= ascent_.beads[i];
      point.box -= ascent_.box;
    }
  }
  for (std::size_t i = 0; i < owned; ++i) point.beads[i] += move.beads[i];
}

template <int D, class Scalar>
bool Newton<D, Scalar>::relax_patches(const Problem<D>& problem, Coordinates<D>& point,
                                      Value& value) {
  if (!problem.is_slack(*system_)) return false;
  if (!patches_) patches_.emplace(*system_);
  if (!patches_->relax(problem, gradient_, point)) return false;
  value = evaluate(problem, point);
  return true;
}

// The share of the step that no link is changed too much by, so that beads cannot jump through
// each other. Ranks can only add, so a high power stands in for the maximum.
template <int D, class Scalar>
double Newton<D, Scalar>::safe_fraction() {
  const ForceField<D>& field = system_->field;
  field.refresh_ghosts(ascent_);
  const double shortest = kShortestLink * system_->mean_length;
  std::array sum{0.0};
  for (const auto& terms : field.terms()) {
    for (const Link<D>& link : terms.potential->links()) {
      if (link.from >= field.owned() || link.reference == Vec<D>{}) continue;  // or a rotation
      const Vec<D> change =
          ascent_.beads[link.to] - ascent_.beads[link.from] + ascent_.box * link.reference;
      const double square =
          dot(change, change) / std::max(dot(link.reference, link.reference), shortest * shortest);
      sum[0] += (square * square) * (square * square);
    }
  }
  field.communicator().sum(sum);
  return std::min(1.0, kLargestLinkChange / std::pow(sum[0], 1.0 / 8));
}

// Moves `point` along the step. False if no point on it is better.
template <int D, class Scalar>
bool Newton<D, Scalar>::line_search(const Problem<D>& problem, Coordinates<D>& point,
                                    Value& value) {
  const std::size_t owned = problem.anchors.size();
  double slope = 0, square = 0;
  for (std::size_t i = 0; i < owned; ++i) {
    slope -= dot(gradient_.beads[i], ascent_.beads[i]);
    square += dot(ascent_.beads[i], ascent_.beads[i]);
  }
  std::array sums{slope, square};
  system_->field.communicator().sum(sums);
  slope = sums[0] - dot(gradient_.box, ascent_.box);
  if (!(slope < 0)) return false;

  const double reach = std::sqrt(sums[1]) / system_->mean_length + norm(ascent_.box);
  double fraction = reach < kLargestLinkChange / 10 ? 1 : safe_fraction();
  // Near the solution the energy's change drowns in its rounding, but the slope's does not.
  const double rounding = 1e-9 * std::abs(value.energy) + 1e-15 * std::abs(problem.load) +
                          1e-22 * system_->bond_energy() * system_->total_beads;
  for (int attempt = 0; attempt < kMaxBacktracks; ++attempt) {
    for (std::size_t i = 0; i < owned; ++i) {
      trial_.beads[i] = point.beads[i] - fraction * ascent_.beads[i];
    }
    trial_.box = point.box - fraction * ascent_.box;
    const Value trial = evaluate(problem, trial_);
    const double rise = trial.energy - value.energy;
    const bool lower = rise <= 0.1 * fraction * slope - rounding;
    if (lower || (rise <= rounding && trial.slope <= -0.5 * slope)) {
      std::swap(point, trial_);
      value = trial;
      return true;
    }
    // Aim at where the slope would vanish.
    fraction *= trial.slope > 0 ? std::clamp(slope / (slope - trial.slope), 0.1, 0.7) : 0.5;
  }
  return false;
}

template class Newton<2, float>;
template class Newton<2, double>;
template class Newton<3, float>;
template class Newton<3, double>;

}  // namespace gmds
