// One rank's view of a network, as a host hands it over. Vectors have a z, which is 0 in 2D.
//
// A bead is at F (x0 + u), so the vector along a link is F (reference + u[to] − u[from]). Periodic
// images are part of `reference`, so a bead needs one site however many images of it are linked.
#pragma once

#include <cstdint>
#include <vector>

#include "box.h"
#include "laws/law.h"

namespace gmds {

template <int D>
struct Link {
  int from = 0, to = 0;  // sites
  Vec<D> reference;      // the vector from → to when u = 0 and F = 1
};

// In place of a row of laws/table.h: the terms of learned/energies.h, which have three links.
inline constexpr int kStruts = -1, kCorners = -2;

constexpr int learned_width(int law, int dimension) {
  return law == kStruts ? 11 + (dimension - 1) * dimension : 12 + 2 * dimension;
}

// The terms of one force law. A pair is listed if it may come inside its cutoff during a step.
struct TermList {
  int law = 0;                         // its row in laws/table.h
  std::vector<Link<3>> links{};        // term by term; the links of one term all start at one site
  std::vector<double> coefficients{};  // term by term, with angles in radians
};

// Sites are the owned beads, then ghosts of beads owned elsewhere. A rank lists every term that
// touches a bead it owns, once, and all ranks give a term the same direction: the rank that owns
// `from` counts it in sums.
struct Topology {
  int owned = 0, sites = 0;
  std::vector<double> masses;     // per owned bead, in energy·time²/length²
  std::vector<std::int64_t> ids;  // per owned bead; makes thermal noise independent of ranks
  // Per owned bead, or empty for none: 1 for a component that keeps the du/dt that it is given,
  // and a constant force.
  std::vector<Vec3> held, loads;
  std::vector<TermList> lists;
  Tables tables;
  // The other bonds at every bead within Engine::reach() bonds of an owned one. Their ends may be
  // numbered beyond `sites`.
  std::vector<TermList> surroundings{};
  double arm = 1;  // a hidden rotation's link is this long per radian
  // Only the solver's speed depends on these: x0 of each owned bead, and the box as in Loading.
  std::vector<Vec3> positions{};
  Box<3> cell = Box<3>::identity();
  Vec3 periodic{};
};

}  // namespace gmds
