// E = K2 (r − r0)² + K3 (r − r0)³ + K4 (r − r0)⁴.
#pragma once

#include "laws/law.h"

namespace gmds::laws {

struct Class2 {
  static Jet energy(const Jet& r, const auto* c) {
    const Jet extension = r - c[0];
    return squared(extension) * (c[1] + extension * (c[2] + extension * c[3]));
  }
};

}  // namespace gmds::laws
