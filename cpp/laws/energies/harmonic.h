// E = K (x − x0)², of a length or of an angle.
#pragma once

#include "laws/law.h"

namespace gmds::laws {

struct Harmonic {
  static Jet energy(const Jet& x, const auto* c) { return c[0] * squared(x - c[1]); }
};

}  // namespace gmds::laws
