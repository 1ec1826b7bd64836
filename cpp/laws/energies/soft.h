// E = A [1 + cos(π r/rc)].
#pragma once

#include <numbers>

#include "laws/law.h"

namespace gmds::laws {

struct Soft {
  static Jet energy(const Jet& r, const auto* c) {
    return c[0] * (1 + cos(std::numbers::pi * r / c[1]));
  }
};

}  // namespace gmds::laws
