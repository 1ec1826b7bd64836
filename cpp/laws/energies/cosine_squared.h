// E = K (cos θ − cos θ0)².
#pragma once

#include "laws/law.h"

namespace gmds::laws {

struct CosineSquared {
  static Jet energy(const Jet& cosine, const auto* c) { return c[0] * squared(cosine - cos(c[1])); }
};

}  // namespace gmds::laws
