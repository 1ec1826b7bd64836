// What the fused network's forward and reverse passes share.
#pragma once

#include "model/fused.h"

namespace gmds {
namespace fused {

using dense::Input, dense::kWidth, dense::multiply, dense::Row;

inline constexpr std::size_t kRowsPerBlock = 64, kInputs = 2 * kHistory, kEncoded = 2 * kWidth,
                             kContext = 4;
// Differences far below the velocity are the solver's tolerance, not motion.
inline constexpr double kNoise = 1e-6, kStill = 1e-30;
inline constexpr std::array<float, kWidth> kZeros{};
inline constexpr Input kNothing{kZeros.data(), 0};

template <std::size_t Width = kWidth>
using Block = std::array<float, kRowsPerBlock * Width>;

inline Row message(const Graph& graph, std::size_t edge, const Row& as_target,
                   const float* as_sources, const std::array<Row, kEdgeFeatures>& from_edge) {
  Row sum = as_target + Row::load(as_sources + kWidth * graph.ends[edge]);
#pragma GCC unroll 5
  for (std::size_t k = 0; k < kEdgeFeatures; ++k)
    sum.add(graph.features[kEdgeFeatures * edge + k], from_edge[k]);
  return sum;
}

inline std::array<Row, kEdgeFeatures> rows_of(const Packed<float>& weights) {
  std::array<Row, kEdgeFeatures> rows;
  for (std::size_t k = 0; k < kEdgeFeatures; ++k) rows[k] = Row::load(&weights[kWidth * k]);
  return rows;
}

}  // namespace fused

// What all beads share.
struct FusedNetwork::Context {
  std::array<double, kHistory> squares{}, per_size{};
  std::array<double, fused::kContext> values{};
  std::array<float, fused::kEncoded> bias{};
  double coarseness = 0, bound = 0;
};

// A row per bead of each stage. For a plain run the layers share their rows, and the hidden ones
// never leave their block.
struct FusedNetwork::Activations {
  struct Stage {
    Packed<float> as_target, as_source, hidden;
  };

  bool all = false;
  Packed<float> nodes, encoded, decoded;
  std::vector<Stage> stages;
  std::vector<float> gates;  // two per bead, before the bound

  Stage& stage(std::size_t layer) { return stages[all ? layer : 0]; }
  template <std::size_t Size>
  float* rows(Packed<float>& whole, std::array<float, Size>& block, std::size_t begin) const {
    return all ? &whole[Size / fused::kRowsPerBlock * begin] : block.data();
  }
};

}  // namespace gmds
