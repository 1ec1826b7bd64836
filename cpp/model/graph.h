// The graph that the network sees: every bond and every Lennard-Jones contact, in both directions.
#pragma once

#include <cstdint>
#include <vector>

#include "system.h"

namespace gmds {

// dx, dy and length over the mean length; stiffness over the mean stiffness; 1 if non-bonded.
inline constexpr std::size_t kEdgeFeatures = 5;

// The edges into owned beads. simulator/graph.py builds the same, differentiably.
class Graph {
 public:
  // Takes the geometry at `point`, and refreshes its ghosts. Collective.
  void update(const System& system, Coordinates& point);

  [[nodiscard]] std::size_t size() const { return size_; }
  // Sources, and then from capacity() on targets.
  [[nodiscard]] std::int64_t* ends() { return ends_.data(); }
  [[nodiscard]] std::size_t capacity() const { return ends_.size() / 2; }
  [[nodiscard]] float* features() { return features_.data(); }

 private:
  std::size_t size_ = 0;
  std::vector<std::int64_t> ends_;
  std::vector<float> features_;
};

}  // namespace gmds
