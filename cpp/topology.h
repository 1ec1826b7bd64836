// One rank's view of a network, as a host hands it over. Vectors have a z, which is 0 in 2D.
//
// A bead is at F (x0 + u), so the vector along a link is F (reference + u[to] − u[from]). Periodic
// images are part of `reference`, so a bead needs one site however many images of it are linked.
#pragma once

#include <cstdint>
#include <vector>

#include "geometry.h"
#include "laws/law.h"

namespace gmds {

template <int D>
struct Link {
  int from = 0, to = 0;  // sites
  Vec<D> reference;      // the vector from → to when u = 0 and F = 1
};

// The terms of one force law. A pair is listed if it may come inside its cutoff during a step.
struct TermList {
  int law = 0;                         // its row in laws/table.h
  std::vector<Link<3>> links{};        // term by term; both legs of an angle start at the vertex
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
};

}  // namespace gmds
