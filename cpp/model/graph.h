// What the network sees: every bond and every contact, in both directions, and the beads' history.
// simulator/graph.py says what the numbers are.
#pragma once

#include <cstdint>
#include <vector>

#include "engine.h"
#include "system.h"

namespace gmds {

inline constexpr std::size_t kHistory = 3, kEdgeFeatures = 5;
// The places in Graph::scales, after the mean square of each history vector.
enum Scale : std::uint8_t { kMeanLength = kHistory, kMeanStiffness, kFriction, kInertia, kScales };

// A planar model sees components along the driven axis and across it, and so serves only uniaxial
// loading in 2D. An invariant one sees no direction.
enum class View { kPlanar, kInvariant };

// Derivatives with respect to a Graph's numbers.
struct GraphGradient {
  std::vector<Vec2> history;
  std::vector<float> features;
  std::array<double, kScales> scales{};
};

// Derivatives with respect to the numbers of a System that only the network sees.
struct SpringGradient {
  std::vector<double> stiffness;  // of each bond and pair, in the order of the lists
  double mean_length = 0, mean_stiffness = 0, total_mass = 0;
};

struct Graph {
  Communicator* communicator = nullptr;
  std::int64_t owned = 0, sites = 0, edges = 0;
  // Only edges into owned beads are listed, in the order of those.
  std::vector<std::uint32_t> first_edge;  // per owned bead, and one more
  std::vector<std::int64_t> ends;         // sources in the first half, targets in the second
  std::vector<float> features;
  bool settled = false;  // the edges stay as they are until the topology changes
  std::vector<Vec2> history;
  std::vector<double> scales;

  // `vectors` has kHistory for each owned bead. Refreshes the ghosts of `point`. Collective.
  template <int D>
  void update(const System<D>& system, Coordinates<D>& point, std::span<const Vec<D>> vectors,
              const Settings& settings, View view);

  // The next two carry a gradient back through the last update, on one rank.

  // Sets `by_vectors`, and adds to `by_springs`.
  template <int D>
  void reverse_history(const System<D>& system, std::span<const Vec<D>> vectors, View view,
                       const GraphGradient& by, std::span<Vec<D>> by_vectors,
                       SpringGradient& by_springs) const;
  // Adds to the last three.
  template <int D>
  void reverse_edges(const System<D>& system, const Coordinates<D>& point, View view,
                     std::span<const float> by_features, Coordinates<D>& by_point,
                     ParameterGradient<D>& by_parameters, SpringGradient& by_springs) const;
};

}  // namespace gmds
