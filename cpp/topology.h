// One rank's view of a network.
//
// The core always drives x and holds y at a pressure; a host that drives y swaps the two.
// A bead is at λ(x0 + u), so the vector along a link is λ(reference + u[to] − u[from]). Periodic
// images are part of `reference`, so a bead needs one site however many images of it are linked.
#pragma once

#include <cstdint>
#include <vector>

#include "geometry.h"

namespace gmds {

struct Link {
  int from = 0, to = 0;  // sites
  Vec2 reference;        // the vector from → to when u = 0 and λ = 1
};

struct Bond {
  Link link;
  double stiffness = 0, rest_length = 0;  // E = K (l − l0)²
};

struct Angle {
  Link first, second;                    // both start at the vertex
  double stiffness = 0, rest_angle = 0;  // E = K (θ − θ0)², radians
};

// A Lennard-Jones pair that is inside its cutoff or may come inside it during a step.
struct Pair {
  Link link;
  double epsilon = 0, sigma = 0, cutoff = 0;  // epsilon includes any special_bonds factor
};

// Sites are the owned beads, then ghosts of beads owned elsewhere. A rank lists every term that
// touches a bead it owns, once, and all ranks give a term the same direction: the rank that owns
// `from` counts it in sums.
struct Topology {
  int owned = 0, sites = 0;
  std::vector<double> masses;     // per owned bead, in energy·time²/length²
  std::vector<std::int64_t> ids;  // per owned bead; makes thermal noise independent of ranks
  std::vector<Bond> bonds;
  std::vector<Angle> angles;
  std::vector<Pair> pairs;
};

}  // namespace gmds
