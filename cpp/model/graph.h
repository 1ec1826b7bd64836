// What the network sees: every bond and every contact, in both directions, and the beads' history.
// simulator/graph.py builds the same, differentiably, and says what the numbers are.
#pragma once

#include <cstdint>
#include <vector>

#include "engine.h"
#include "system.h"

namespace gmds {

inline constexpr std::size_t kHistory = 3, kEdgeFeatures = 5;

// A planar model sees components along the driven axis and across it, and so serves only uniaxial
// loading in 2D. An invariant one sees no direction.
enum class View { kPlanar, kInvariant };

struct Graph {
  Communicator* communicator = nullptr;
  std::int64_t owned = 0, sites = 0, edges = 0;  // only edges into owned beads are listed
  std::vector<std::int64_t> ends;                // sources in the first half, targets in the second
  std::vector<float> features;
  bool settled = false;  // the edges stay as they are until the topology changes
  std::vector<Vec2> history;
  std::array<double, kHistory + 4> scales{};

  // `vectors` has kHistory for each owned bead. Refreshes the ghosts of `point`. Collective.
  template <int D>
  void update(const System<D>& system, Coordinates<D>& point, std::span<const Vec<D>> vectors,
              const Settings& settings, View view);
};

}  // namespace gmds
