// The barostat of the MD engine: a piston on ln λy, thermostatted by a Nosé-Hoover chain.
//
// The piston's inertia is W = (N + 1) kT τ² and each link's is kT τ², so kT drops out of the chain.
#pragma once

#include <array>
#include <complex>
#include <cstddef>

namespace gmds {

inline constexpr std::size_t kChainLength = 3;

// d(ln λy)/dt, and then the rate of each link of the chain.
template <class Number>
using BarostatRates = std::array<Number, 1 + kChainLength>;

struct ChainBarostat {
  static constexpr int kSubcycles = 5;

  double half_step = 0, damp = 0;
  double inertia = 0;   // in units of a link's
  double friction = 0;  // on the piston, per time

  // Advances `rates` by half a step at a constant acceleration of the piston. Returns the logarithm
  // of the factor that this puts on the beads' y velocities.
  template <class Number>
  Number advance(BarostatRates<Number>& rates, Number acceleration) const {
    const double cycle = half_step / kSubcycles;
    const auto push_link = [&](std::size_t link) {
      const Number heat = (link == 1 ? inertia : 1.0) * rates[link - 1] * rates[link - 1];
      const Number drag = link < kChainLength ? std::exp(-cycle / 4 * rates[link + 1]) : 1.0;
      rates[link] = (rates[link] * drag + cycle / 2 * (heat - 1 / (damp * damp))) * drag;
    };
    Number log_scale = 0;
    for (int done = 0; done < kSubcycles; ++done) {
      for (std::size_t link = kChainLength; link > 0; --link) push_link(link);
      const Number drag = std::exp(-cycle / 2 * (rates[1] + friction));
      rates[0] = (rates[0] * drag + cycle * acceleration) * drag;
      log_scale -= cycle * rates[0];
      for (std::size_t link = 1; link <= kChainLength; ++link) push_link(link);
    }
    return log_scale;
  }

  // Carries `adjoint` from after advance() to before it, and returns the acceleration's adjoint.
  // With five inputs, complex steps give the exact derivative for less than a reverse sweep's code.
  double reverse(const BarostatRates<double>& rates, double acceleration, double by_log_scale,
                 BarostatRates<double>& adjoint) const {
    constexpr double kStep = 1e-40;
    const BarostatRates<double> after = adjoint;
    const auto derivative = [&](std::size_t input) {
      BarostatRates<std::complex<double>> moved;
      for (std::size_t k = 0; k < moved.size(); ++k) moved[k] = {rates[k], k == input ? kStep : 0};
      const std::complex<double> push{acceleration, input == moved.size() ? kStep : 0};
      double total = by_log_scale * advance(moved, push).imag();
      for (std::size_t k = 0; k < moved.size(); ++k) total += after[k] * moved[k].imag();
      return total / kStep;
    };
    for (std::size_t input = 0; input < adjoint.size(); ++input) adjoint[input] = derivative(input);
    return derivative(adjoint.size());
  }
};

}  // namespace gmds
