// The `fast` preset's network and its derivative, without libtorch, whose calls would take longer
// than the arithmetic. simulator/fused.py is the same function, and names the weights.
#pragma once

#include <map>
#include <optional>
#include <string>

#include "model/dense.h"
#include "model/graph.h"

namespace gmds {

class FusedNetwork {
 public:
  using Weights = std::map<std::string, std::vector<float>>;

  // Nothing if the weights are those of another kind of network.
  static std::optional<FusedNetwork> of(const Weights& weights, int layers);

  // Collective.
  void run(const Graph& graph, std::span<Vec2> output) const;
  // Sets `by.history` and `by.scales`, and adds to `by.features`. On one rank. The
  // derivative by the friction is left out.
  void reverse(const Graph& graph, std::span<const Vec2> by_output, GraphGradient& by) const;

 private:
  // With its transpose, whose rows are padded to a multiple of the width.
  struct Matrix {
    Packed<float> forth, back;
  };
  struct Perceptron {
    Matrix first, second;
    Packed<float> first_bias, second_bias;
  };
  // The message's first layer is linear, so its parts are computed per bead, and not per edge.
  struct Layer {
    Matrix as_target, as_source, from_edge, from_received;
    Packed<float> message_bias;
    Perceptron update;
  };
  struct Context;
  struct Activations;

  [[nodiscard]] Context context_of(const Graph& graph) const;
  void forward(const Graph& graph, const Context& context, Activations& kept) const;
  void encode(const Graph& graph, const Context& context, Activations& kept, std::size_t begin,
              std::size_t end) const;
  void pass_messages(const Graph& graph, std::size_t index, Activations& kept, std::size_t begin,
                     std::size_t end) const;
  void decode(Activations& kept, std::size_t begin, std::size_t end) const;
  double reverse_decoder(const Context& context, std::span<const Vec2> by_output, Activations& kept,
                         float* by_nodes) const;
  void reverse_layer(const Graph& graph, std::size_t index, Activations& kept, float* by_nodes,
                     float* by_features) const;
  void reverse_encoder(const Graph& graph, const Context& context, Activations& kept,
                       const float* by_nodes, GraphGradient& by) const;

  Perceptron encoder_, decoder_;
  std::vector<float> context_, context_low_, context_high_;
  std::vector<Layer> layers_;
};

}  // namespace gmds
