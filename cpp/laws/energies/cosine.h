// E = K (1 + cos θ).
#pragma once

#include "laws/law.h"

namespace gmds::laws {

struct Cosine {
  static Jet energy(const Jet& cosine, const auto* c) { return c[0] * (1 + cosine); }
};

}  // namespace gmds::laws
