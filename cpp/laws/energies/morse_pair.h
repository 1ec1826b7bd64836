// E = D0 [exp(−2α (r − r0)) − 2 exp(−α (r − r0))].
#pragma once

#include "laws/law.h"

namespace gmds::laws {

struct MorsePair {
  static Jet energy(const Jet& r, const auto* c) {
    const Jet decay = exp(c[1] * (c[2] - r));
    return c[0] * decay * (decay - 2);
  }
};

}  // namespace gmds::laws
