// What a `forces` model is asked, and what it answers. forces/network.py describes both.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "geometry.h"

namespace gmds {

struct Structure {
  int dimension = 0;
  std::int64_t beads = 0;
  std::vector<std::array<std::int64_t, 2>> ends{};  // per bond
  std::vector<Vec3> vectors{};
  std::vector<double> stiffness{};
  double force = 0, length = 0;  // the typical K l and l, over all ranks
  double width = 0;              // of a cut sheet's struts, or 0
};

struct LearnedTerms {
  std::vector<double> struts;                     // a row per bond
  std::vector<std::array<std::int64_t, 2>> legs;  // per corner: two ends of bonds
  std::vector<double> corners;                    // a row per corner
  std::vector<double> mass_factors;               // per bead
  std::vector<double> strange;  // per bead and input: 1 if far outside the training's range
};

inline constexpr std::array kInputs{"stiffnesses", "lengths", "angles"};

// The typical K l and l are power means. These powers are the ones that designs move least, as
// hidden forces do not change with a design: it softens some bonds a lot, and lengthens most.
inline constexpr double kForcePower = 0.1;
constexpr double length_power(int dimension) { return dimension == 2 ? -1 : -4; }

// Of a rotation's site, over its bead's: just enough for sub-steps to follow a strut that buckles.
inline constexpr double kHiddenMass = 1e-5;

// For Python and the fix alike. `shares` has the share of strange beads for each input.
std::string range_caution(std::span<const double> shares, double strain, double trained_strain);

}  // namespace gmds
