#include "diagnosis/friction.h"

#include <algorithm>
#include <array>

#include "solver/newton.h"

namespace gmds {
namespace {

constexpr double kNoticeableShift = 0.01, kAimedShift = 0.004;
// The lag is the time that a bead takes to follow one spring, over the length of the run.
constexpr double kLinearLag = 0.03, kAimedLag = 5e-4;
constexpr double kLinearShift = 0.05;
constexpr double kSettlingTime = 10;  // in lengths of the run
// Bounds on the tether to the last position, in mean stiffnesses.
constexpr double kWeakestTether = 2e-6, kStrongestTether = 2e-3;
constexpr double kReduction = 0.05;

// Down to 1, 2 or 5 times a power of ten.
double rounded_down(double value) {
  const double power = std::pow(10, std::floor(std::log10(value))), digit = value / power;
  if (digit >= 5) return 5 * power;
  return digit >= 2 ? 2 * power : power;
}

}  // namespace

template <int D>
Coordinates<D> settled(System<D>& system, Coordinates<D> point, const Box<D>& free, double load,
                       double damp, double duration) {
  const double swing = system.swing_time(), settling = kSettlingTime * duration;
  const double tether = std::clamp(swing * swing * (1 / settling + 1 / damp) / settling,
                                   kWeakestTether, kStrongestTether);
  Coordinates<D> gradient, ascent = system.field.zeros();
  system.field.evaluate(point, gradient);
  gradient.box += load * volume_gradient(point.box);
  for (std::size_t i = 0; i < system.loads.size(); ++i)
    gradient.beads[i] -= system.loads[i] * point.box;
  const Problem<D> problem{
      .tether = tether * system.mean_stiffness, .base = point.box, .free = free, .load = load};
  Precision precision{kReduction};
  if (!Newton<D, float>(system)
           .solve_hessian(problem, point, gradient, precision, ascent)
           .converged)
    return point;
  for (std::size_t i = 0; i < system.masses.size(); ++i) point.beads[i] -= ascent.beads[i];
  point.box -= ascent.box;
  return point;
}

template Coordinates<2> settled(System<2>&, Coordinates<2>, const Box<2>&, double, double, double);
template Coordinates<3> settled(System<3>&, Coordinates<3>, const Box<3>&, double, double, double);

FrictionEffect judge_friction(double shift, double swing_time, double damp, double duration,
                              double rate) {
  const double lag = std::max(swing_time, swing_time * swing_time / damp) / duration;
  if (!(std::abs(shift) > kNoticeableShift)) return {shift, 0};
  double share = kAimedShift / std::abs(shift);
  // The shift is in proportion to the rate only while it is small.
  if (lag > kLinearLag || std::abs(shift) > kLinearShift) {
    share = std::min(share / 2, kAimedLag / lag);
  }
  return {shift, rounded_down(share * std::abs(rate))};
}

}  // namespace gmds
