// E = D [1 − exp(−α (r − r0))]².
#pragma once

#include "laws/law.h"

namespace gmds::laws {

struct MorseBond {
  static Jet energy(const Jet& r, const auto* c) {
    return c[0] * squared(1 - exp(c[1] * (c[2] - r)));
  }
};

}  // namespace gmds::laws
