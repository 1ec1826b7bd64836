// How the core reaches other ranks.
#pragma once

#include <span>

namespace gmds {

// All calls are collective. This base class is the serial case, which has nothing to do.
class Communicator {
 public:
  virtual ~Communicator() = default;

  // `rows` holds `row_bytes` per site, owned sites first. Fills each ghost's row from its owner.
  virtual void exchange_ghosts(void* /*rows*/, int /*row_bytes*/) {}

  // Replaces each value by its sum over all ranks.
  virtual void sum(std::span<double> /*values*/) {}

  // The largest value of any rank.
  [[nodiscard]] virtual double max(double value) { return value; }
};

}  // namespace gmds
