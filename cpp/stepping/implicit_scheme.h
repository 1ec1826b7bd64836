// The numbers that define the `fast` preset's time stepping.
//
// The non-affine displacement obeys m FᵀF (ü + u̇/τ) = −∂U/∂u. An implicit scheme writes ü + u̇/τ
// as rate² (u − anchor), which makes each step one call of Newton::minimize.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

namespace gmds::scheme {

// Houbolt's backward differences. The anchor is u + newest d₁ + older d₂, where d₁ and d₂ are the
// changes of u over the last two steps.
struct Houbolt {
  double rate_squared, newest, older;
  double momentum;  // the share of d₁ − d₂ that inertia keeps up

  Houbolt(double step, double damp) {
    const double inertia = 1 / (step * step), friction = 1 / (6 * step * damp);
    rate_squared = 2 * inertia + 11 * friction;
    newest = (3 * inertia + 7 * friction) / rate_squared;
    older = -(inertia + 2 * friction) / rate_squared;
    momentum = std::exp(-step / (2 * damp));
  }
};

// Houbolt needs a history. The bootstrap makes one with sub-steps of Alexander's two-stage
// diagonally implicit Runge-Kutta method, which is L-stable and starts from u and u̇ alone.
// Each stage is a backward Euler step over this fraction of the sub-step.
inline constexpr double kStageFraction = 1 - std::numbers::sqrt2 / 2;

// Sub-steps in each coarse step of the bootstrap.
inline constexpr std::array kBootstrapSubsteps{2, 1};

// The residual that a solve may leave, as a share of the force that one step's strain makes.
inline constexpr double kTolerance = 2e-5;

// Growth from thermal noise magnifies what a solve leaves, which differs between rank counts.
inline constexpr double kTighterWithNoise = 1e-3;

inline double accuracy(double tolerance, double strain_per_step) {
  constexpr double kSmallestStrain = 1e-7, kRounding = 1e-14;
  return std::max(tolerance * std::max(std::abs(strain_per_step), kSmallestStrain), kRounding);
}

}  // namespace gmds::scheme
