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

FrictionEffect measure_friction(System& system, const Settings& settings, Coordinates point) {
  const double strain = point.box.x - 1, duration = std::abs(strain / settings.erate);
  if (strain == 0 || settings.erate == 0) return {};
  const double swing = system.swing_time();
  const double lag = std::max(swing, swing * swing / settings.damp) / duration;
  const double settling = kSettlingTime * duration;
  const double tether = std::clamp(swing * swing * (1 / settling + 1 / settings.damp) / settling,
                                   kWeakestTether, kStrongestTether);
  const std::vector weights(system.masses.size(), (tether * system.mean_stiffness) * Vec2{1, 1});
  const double load = settings.pressure * settings.box.x * settings.box.y;

  Coordinates gradient, ascent = system.field.zeros();
  system.field.evaluate(point, gradient);
  gradient.box = {0, gradient.box.y + load * point.box.x};
  const LinearResult solved = Newton<float>(system).solve_hessian(
      {.anchors = {}, .weights = weights, .load = load}, point, gradient, kReduction, ascent);
  if (!solved.converged) return {};
  const double shift = -ascent.box.y / strain;
  if (!(std::abs(shift) > kNoticeableShift)) return {shift, 0};
  double share = kAimedShift / std::abs(shift);
  // The shift is in proportion to the rate only while it is small.
  if (lag > kLinearLag || std::abs(shift) > kLinearShift) {
    share = std::min(share / 2, kAimedLag / lag);
  }
  return {shift, rounded_down(share * std::abs(settings.erate))};
}

}  // namespace gmds
