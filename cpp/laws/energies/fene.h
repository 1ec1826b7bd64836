// E = −½ K R0² ln(1 − r²/R0²), and inside 2^(1/6) σ also 4ε [(σ/r)¹² − (σ/r)⁶] + ε.
#pragma once

#include "laws/law.h"

namespace gmds::laws {

struct Fene {
  // Nearer to R0 than this, LAMMPS lets the force grow no faster than r.
  static constexpr double kLeastRoom = 0.1;

  static Jet energy(const Jet& r, const auto* c) {
    const Jet room = 1 - squared(r / c[1]);
    const Jet logarithm =
        room.value > kLeastRoom ? log(room) : room / kLeastRoom + (log(kLeastRoom) - 1);
    const Jet spring = -0.5 * c[0] * squared(c[1]) * logarithm;
    const Jet power = sixth_power(c[3] / r);
    return power.value > 0.5 ? spring + c[2] * squared(2 * power - 1) : spring;
  }
};

}  // namespace gmds::laws
