// With g = ∂U/∂(u, λ), F_y is −g_y/λy and A ΔP is −(g_λy/λx + load). Both penalties are thus
// quadratic in g, and their gradient with respect to u is one Hessian product.
#include "dynamics/adam_itpo.h"

namespace gmds {
namespace {

constexpr double kFirstMomentDecay = 0.9, kSecondMomentDecay = 0.999;
// In the learning rate's unit. This is what Adam's usual 1e-8 comes to for the paper's loss, a
// mean over 200 beads in metal units. It is not negligible: it keeps the refinement smooth.
constexpr double kEpsilon = 0.08;

constexpr double kResidualReduction = 1e-9;
constexpr int kMaxSolverIterations = 5000;
constexpr double kDifferenceStep = 1e-6;  // in mean rest lengths

double dot(std::span<const Vec2> first, std::span<const Vec2> second) {
  double sum = 0;
  for (std::size_t i = 0; i < first.size(); ++i) sum += dot(first[i], second[i]);
  return sum;
}

void add_multiple(std::span<Vec2> sum, double factor, std::span<const Vec2> values) {
  for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += factor * values[i];
}

Coordinates<2> scaled(double factor, Coordinates<2> values) {
  for (Vec2& bead : values.beads) bead = factor * bead;
  values.box.stretch = factor * values.box.stretch;
  return values;
}

}  // namespace

AdamItpo::AdamItpo(System<2>& system, const AdamItpoSettings& settings, double load)
    : system_(&system),
      settings_(settings),
      load_(load),
      energy_(settings.energy / system.mean_stiffness),
      force_(settings.force / std::pow(system.mean_stiffness, 2)),
      pressure_(settings.pressure / system.total_beads /
                std::pow(system.mean_stiffness * system.mean_length, 2)) {}

void AdamItpo::refine(Coordinates<2>& point, double strain_per_step) {
  const double unit = std::abs(strain_per_step) * system_->mean_length;
  const std::size_t owned = system_->masses.size();
  const std::vector<Vec2> anchors = point.beads;
  std::vector<Vec2> mean(owned), square(owned);
  Coordinates<2> penalties;
  for (int iteration = 1; iteration <= settings_.iterations; ++iteration) {
    evaluate(point);
    system_->field.hessian_product(by_gradient_, penalties);
    const double rate =
        unit * settings_.learning_rate / (1 - std::pow(kFirstMomentDecay, iteration));
    const double unbiased = 1 / (1 - std::pow(kSecondMomentDecay, iteration));
    for (std::size_t i = 0; i < owned; ++i) {
      const Vec2 slope = (1 / unit) * (2 * (point.beads[i] - anchors[i]) +
                                       energy_ * gradient_.beads[i] + penalties.beads[i]);
      mean[i] += (1 - kFirstMomentDecay) * (slope - mean[i]);
      square[i] += (1 - kSecondMomentDecay) * (slope * slope - square[i]);
      const Vec2 size{std::sqrt(unbiased * square[i][kX]), std::sqrt(unbiased * square[i][kY])};
      point.beads[i] -= rate * mean[i] / (size + Vec2{kEpsilon, kEpsilon});
    }
  }
}

// With ∇²L x = −b, the derivative with respect to any parameter is that of x · ∂L/∂u.
AdamItpoGradient AdamItpo::backward(Coordinates<2> point, std::span<const Vec2> by_beads) {
  ForceField<2>& field = system_->field;
  evaluate(point);
  AdamItpoGradient by{.parameters = field.zero_parameter_gradient()};
  Coordinates<2> solution = field.zeros(), product;
  by.converged = solve(by_beads, solution);
  by.start = scaled(2, solution);
  Coordinates<2> x = scaled(-1, solution);
  const double size = std::sqrt(dot(x.beads, x.beads) / system_->total_beads);
  if (!by.converged || size == 0) return by;

  // x · ∂L/∂u = 2 x · (u − anchor) + energy x · g + by_gradient · Hx. First, through g:
  Coordinates<2> direction = through_gradient(x, product);
  const double energy_part = energy_ * dot(x.beads, gradient_.beads);
  const double force_part = dot(by_gradient_.beads, product.beads);
  const double pressure_part = by_gradient_.box.stretch[kY] * product.box.stretch[kY];
  by.load = 2 * pressure_ * product.box.stretch[kY] / point.box.stretch[kX];
  const auto add_derivative_of_slope = [&](Coordinates<2> along) {
    field.hessian_product(along, product);
    field.add_parameter_gradient(along, by.parameters);
    by.start.box.stretch += product.box.stretch;
  };
  add_derivative_of_slope(direction);

  // Then through the weights' own factors:
  by.mean_stiffness = -(energy_part + 2 * force_part + 2 * pressure_part) / system_->mean_stiffness;
  by.mean_length = -2 * pressure_part / system_->mean_length;
  by.start.box.stretch -=
      Vec2{pressure_part + by.load * gradient_.box.stretch[kY] / point.box.stretch[kX],
           2 * force_part} /
      point.box.stretch;

  // Last, through Hx. The kernels stop at second derivatives, so this is a central difference.
  for (const double sign : {1, -1}) {
    const double step = sign * kDifferenceStep * system_->mean_length / size;
    Coordinates<2> moved = point;
    add_multiple(moved.beads, step, x.beads);
    field.evaluate(moved, gradient_);
    add_derivative_of_slope(scaled(1 / (2 * step), by_gradient_));
  }
  return by;
}

void AdamItpo::evaluate(Coordinates<2>& point) {
  system_->field.evaluate(point, gradient_);
  penalty_change(gradient_, by_gradient_);
  by_gradient_.box.stretch[kY] += 2 * pressure_ * load_ / point.box.stretch[kX];
}

// What a change of g does to `by_gradient_`.
void AdamItpo::penalty_change(const Coordinates<2>& change, Coordinates<2>& result) const {
  const Vec2 stretch = system_->field.deformation().stretch;
  const Vec2 weight{0, 2 * force_ / (stretch[kY] * stretch[kY])};
  result.beads.resize(change.beads.size());
  for (std::size_t i = 0; i < change.beads.size(); ++i) result.beads[i] = weight * change.beads[i];
  result.box.stretch = {0, 2 * pressure_ * change.box.stretch[kY] / (stretch[kX] * stretch[kX])};
}

// The derivative of direction · ∂L/∂u with respect to g. Sets `product` to H times `direction`.
Coordinates<2> AdamItpo::through_gradient(Coordinates<2>& direction,
                                          Coordinates<2>& product) const {
  Coordinates<2> result;
  system_->field.hessian_product(direction, product);
  penalty_change(product, result);
  add_multiple(result.beads, energy_, direction.beads);
  return result;
}

// Conjugate gradients on ∇²L, without U's third derivative: its share is that of the strain.
bool AdamItpo::solve(std::span<const Vec2> right_side, Coordinates<2>& solution) const {
  std::vector<Vec2> residual(right_side.begin(), right_side.end());
  Coordinates<2> direction{residual, {}}, product;
  double square = dot(residual, residual);
  const double goal = kResidualReduction * kResidualReduction * square;
  for (int iteration = 0; iteration < kMaxSolverIterations && square > goal; ++iteration) {
    Coordinates<2> inner = through_gradient(direction, product);
    system_->field.hessian_product(inner, product);
    add_multiple(product.beads, 2, direction.beads);
    const double curvature = dot(direction.beads, product.beads), previous = square;
    if (curvature <= 0) return false;
    add_multiple(solution.beads, square / curvature, direction.beads);
    add_multiple(residual, -square / curvature, product.beads);
    square = dot(residual, residual);
    direction = scaled(square / previous, std::move(direction));
    add_multiple(direction.beads, 1, residual);
  }
  return square <= goal;
}

}  // namespace gmds
