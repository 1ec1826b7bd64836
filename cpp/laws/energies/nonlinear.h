// E = ε (r − r0)² / [λ² − (r − r0)²].
#pragma once

#include "laws/law.h"

namespace gmds::laws {

struct Nonlinear {
  static Jet energy(const Jet& r, const auto* c) {
    const Jet square = squared(r - c[1]), room = squared(c[2]) - square;
    return room.value > 0 ? c[0] * square / room : kOutOfRange;
  }
};

}  // namespace gmds::laws
