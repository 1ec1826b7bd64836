// E = 4ε [(σ/r)¹² − (σ/r)⁶].
#pragma once

#include "laws/law.h"

namespace gmds::laws {

struct LennardJones {
  static Jet energy(const Jet& r, const auto* c) {
    const Jet power = sixth_power(c[1] / r);
    return 4 * c[0] * power * (power - 1);
  }
};

}  // namespace gmds::laws
