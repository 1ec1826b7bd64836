// How the core reaches other ranks.
#pragma once

#include <array>
#include <bit>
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

  // The sum over all ranks of anything that is made of doubles.
  template <class Values>
  [[nodiscard]] Values summed(const Values& part) {
    auto numbers = std::bit_cast<std::array<double, sizeof(Values) / sizeof(double)>>(part);
    sum(numbers);
    return std::bit_cast<Values>(numbers);
  }

  // The largest value of any rank.
  [[nodiscard]] virtual double max(double value) { return value; }
};

}  // namespace gmds
