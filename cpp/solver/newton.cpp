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
// About the chance that a random force misses the one unstable mode of a network.
constexpr double kOverlooked = 0.02;

}  // namespace

template <class Scalar>
Newton<Scalar>::Newton(System& system)
    : system_(&system),
      hessian_(system),
      linear_(hessian_),
      gradient_(system.field.zeros()),
      ascent_(gradient_),
      trial_(gradient_) {}

template <class Scalar>
NewtonResult Newton<Scalar>::minimize(const Problem& problem, Coordinates& point) {
  NewtonResult result;
  Value value = evaluate(problem, point);
  hessian_.assemble(problem.weights, problem.load, problem.free_axes);
  double size = linear_.load(gradient_), reduction = kFirstReduction;
  for (int iteration = 0; size > problem.accuracy && iteration < problem.max_iterations;
       ++iteration) {
    if (iteration > 0) {
      hessian_.assemble(problem.weights, problem.load, problem.free_axes);
      size = linear_.load(gradient_);
    }
    const double needed = std::min(0.7 * problem.accuracy / size, 0.5);
    result.iterations += linear_.solve(std::max(reduction, needed), true, ascent_).iterations;
    if (!line_search(problem, point, value)) break;
    const double previous = std::exchange(size, linear_.load(gradient_));
    // An exact linear solve is wasted while the quadratic model is poor.
    reduction = std::clamp(0.1 * size / previous, kTightestReduction, kLoosestReduction);
  }
  result.converged = size <= problem.accuracy && std::isfinite(value.energy);
  result.residual = value.residual;
  return result;
}

template <class Scalar>
LinearResult Newton<Scalar>::solve_hessian(const Problem& problem, Coordinates& point,
                                           const Coordinates& right_side, double reduction,
                                           Coordinates& solution) {
  system_->field.evaluate(point, gradient_);
  hessian_.assemble(problem.weights, problem.load, problem.free_axes);
  linear_.load(right_side);
  return linear_.solve(reduction, false, solution);
}

// While conjugate gradients meet no negative curvature, the residual keeps its whole part along an
// unstable mode. So a random force that is solved for to below one mode's share shows that there
// is no such mode.
template <class Scalar>
bool Newton<Scalar>::curves_down(const Problem& problem, Coordinates& point) {
  system_->field.evaluate(point, gradient_, Corners::kSharp);
  hessian_.assemble(problem.weights, problem.load, problem.free_axes);
  const double force = system_->mean_stiffness * system_->mean_length;
  for (std::size_t i = 0; i < system_->ids.size(); ++i) {
    gradient_.beads[i] = (force / system_->masses[i]) * gaussian_pair(0, 0, system_->ids[i]);
  }
  const std::span beads = std::span(gradient_.beads).first(system_->ids.size());
  remove_mean(*system_, beads);
  for (std::size_t i = 0; i < beads.size(); ++i) beads[i] = system_->masses[i] * beads[i];
  gradient_.box = (system_->bond_energy() * std::sqrt(system_->total_beads)) * problem.free_axes;
  linear_.load(gradient_);
  return linear_.solve(kOverlooked / std::sqrt(system_->total_beads), true, trial_).curves_down;
}

template <class Scalar>
typename Newton<Scalar>::Value Newton<Scalar>::evaluate(const Problem& problem,
                                                        Coordinates& point) {
  const double potential = system_->field.evaluate(point, gradient_);
  double energy = 0, slope = 0, square = 0;
  for (std::size_t i = 0; i < problem.anchors.size(); ++i) {
    const Vec2 offset = point.beads[i] - problem.anchors[i], pull = problem.weights[i] * offset;
    const Vec2 gradient = gradient_.beads[i] += pull;
    energy += dot(pull, offset) / 2;
    slope -= dot(gradient, ascent_.beads[i]);
    square += dot(gradient, gradient);
  }
  std::array sums{energy, slope, square};
  system_->field.communicator().sum(sums);
  const Vec2 stretch = point.box;
  gradient_.box = problem.free_axes * (gradient_.box + problem.load * Vec2{stretch.y, stretch.x});
  return {potential + sums[0] + problem.load * (stretch.x * stretch.y - 1),
          sums[1] - dot(gradient_.box, ascent_.box), std::sqrt(sums[2] / system_->total_beads)};
}

// The share of the step that no link is changed too much by, so that beads cannot jump through
// each other. Ranks can only add, so a high power stands in for the maximum.
template <class Scalar>
double Newton<Scalar>::safe_fraction() {
  const ForceField& field = system_->field;
  field.communicator().exchange_ghosts(ascent_.beads.data(), sizeof(Vec2));
  std::array sum{0.0};
  for (const auto& terms : field.terms()) {
    for (const Link& link : terms.potential->links()) {
      if (link.from >= field.owned()) continue;
      const Vec2 change =
          ascent_.beads[link.to] - ascent_.beads[link.from] + ascent_.box * link.reference;
      const double square = dot(change, change) / dot(link.reference, link.reference);
      sum[0] += (square * square) * (square * square);
    }
  }
  field.communicator().sum(sum);
  return std::min(1.0, kLargestLinkChange / std::pow(sum[0], 1.0 / 8));
}

// Moves `point` along the step. False if no point on it is better.
template <class Scalar>
bool Newton<Scalar>::line_search(const Problem& problem, Coordinates& point, Value& value) {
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

template class Newton<float>;
template class Newton<double>;

}  // namespace gmds
