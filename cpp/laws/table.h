// The force laws. The solver, the fix, and Python's readers, writers and designs all go by this.
#pragma once

#include <string_view>
#include <tuple>

#include "all_energies.h"  // CMake makes it from the files in energies/
#include "laws/law.h"

namespace gmds {
namespace laws {

template <class Formula>
struct Row {
  using Energy = Formula;
  Law law;
};

constexpr Coefficient energy(const char* name, int lengths = 0) { return {name, 1, lengths}; }
constexpr Coefficient length(const char* name, int power = 1) { return {name, 0, power}; }
constexpr Coefficient rest_length(const char* name) { return {name, 0, 1, false, true}; }
constexpr Coefficient rest_angle(const char* name) { return {name, 0, 0, true, true}; }

using enum Family;
constexpr bool kMixes = true;

// clang-format off
inline constexpr std::tuple kRows{
  Row<Harmonic>{kBond, "harmonic", {energy("K", -2), rest_length("r0")}},
  Row<Fene>{kBond, "fene", {energy("K", -2), length("R0"), energy("epsilon"), length("sigma")}},
  Row<MorseBond>{kBond, "morse", {energy("D"), length("alpha", -1), rest_length("r0")}},
  Row<Nonlinear>{kBond, "nonlinear", {energy("epsilon"), rest_length("r0"), length("lambda")}},
  Row<Class2>{kBond, "class2", {rest_length("r0"), energy("K2", -2), energy("K3", -3), energy("K4", -4)}},
  Row<Tabulated>{kBond, "table", {energy("energy"), length("length"), length("table", 0)}},
  Row<Harmonic>{kAngle, "harmonic", {energy("K"), rest_angle("theta0")}},
  Row<Cosine>{kCosine, "cosine", {energy("K")}},
  Row<CosineSquared>{kCosine, "cosine/squared", {energy("K"), rest_angle("theta0")}},
  Row<LennardJones>{kPair, "lj/cut", {energy("epsilon"), length("sigma"), length("cutoff")}, kMixes},
  Row<Soft>{kPair, "soft", {energy("a"), length("cutoff")}, kMixes},
  Row<MorsePair>{kPair, "morse", {energy("d0"), length("alpha", -1), length("r0"), length("cutoff")}},
};
// clang-format on

}  // namespace laws

inline constexpr auto kLaws =
    std::apply([](const auto&... rows) { return std::array{rows.law...}; }, laws::kRows);

constexpr bool is_basic(const Law& law) {
  return std::string_view(law.name) == (law.family == Family::kPair ? "lj/cut" : "harmonic");
}

}  // namespace gmds
