// What describes a force law. table.h lists them.
#pragma once

#include <array>
#include <initializer_list>
#include <limits>
#include <vector>

#include "laws/jet.h"

namespace gmds {

// A bond's or a pair's energy takes the distance. An angle's takes θ, or cos θ.
// Learned terms are no law of LAMMPS's, and have no row in the table.
enum class Family { kBond, kAngle, kCosine, kPair, kLearned };

// Its unit is energy and length to these powers, which is how a design scales it.
struct Coefficient {
  const char* name = nullptr;
  int energy = 0, length = 0;
  bool is_angle = false;  // in degrees in LAMMPS's commands, and in radians here
  bool is_rest = false;   // the energy is lowest there
};

inline constexpr int kMostCoefficients = 6;

struct Law {
  Family family;
  const char* name;  // LAMMPS's
  // In the order of LAMMPS's coeff command. A pair's have the names of Pair::extract, start with
  // the strength, and end with the cutoff.
  std::array<Coefficient, kMostCoefficients> coefficients;
  bool mixes = false;  // LAMMPS finds a pair's coefficients from those of like types

  [[nodiscard]] constexpr int width() const {
    int count = 0;
    while (count < kMostCoefficients && coefficients[count].name != nullptr) ++count;
    return count;
  }
  [[nodiscard]] constexpr bool is_angle() const {
    return family == Family::kAngle || family == Family::kCosine;
  }
  [[nodiscard]] constexpr int links() const { return is_angle() ? 2 : 1; }
};

// The energy where a law has none, which no step can reach.
inline constexpr Jet kOutOfRange{std::numeric_limits<double>::infinity()};

// A tabulated bond's tension, dE/dr: a cubic in each of some equal intervals.
struct Table {
  double low = 0, high = 0;
  std::vector<double> tensions;  // three per interval, equally spaced, and one at `high`
};
using Tables = std::vector<Table>;

}  // namespace gmds
