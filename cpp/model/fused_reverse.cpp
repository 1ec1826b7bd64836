// The derivative of fused.cpp.
#include <utility>

#include "model/fused_parts.h"
#include "parallel.h"

namespace gmds {

using namespace fused;

namespace {

// Adds the products of `row` with the first four of `rows` to `sums`. The fifth feature is a flag.
void add_products(const Row& row, const std::array<Row, kEdgeFeatures>& rows, float* sums) {
  const auto part = [&](int k) { return row.low * rows[k].low + row.high * rows[k].high; };
  const auto folded = [](FloatLanes a, FloatLanes b) {
    return __builtin_shufflevector(a, b, 0, 2, 8, 10, 4, 6, 12, 14) +
           __builtin_shufflevector(a, b, 1, 3, 9, 11, 5, 7, 13, 15);
  };
  const FloatLanes all = folded(folded(part(0), part(1)), folded(part(2), part(3)));
  for (int k = 0; k < 4; ++k) sums[k] += all[k] + all[4 + k];
}

}  // namespace

// Returns the derivative by the bound.
GMDS_VECTORISED double FusedNetwork::reverse_decoder(const Context& context,
                                                     std::span<const Vec2> by_output,
                                                     Activations& kept, float* by_nodes) const {
  const Row first = Row::load(decoder_.second.back.data()),
            second = Row::load(&decoder_.second.back[kWidth]);
  double by_bound = 0;
  for (std::size_t i = 0; i < by_output.size(); ++i) {
    const Vec2 gates{kept.gates[2 * i], kept.gates[2 * i + 1]};
    const Vec2 by_raw = context.bound * by_output[i] * (Vec2{1, 1} - gates * gates);
    by_bound += dot(by_output[i], gates);
    Row by_hidden{};
    by_hidden.add(static_cast<float>(by_raw[0]), first);
    by_hidden.add(static_cast<float>(by_raw[1]), second);
    by_hidden.gated(Row::load(&kept.decoded[kWidth * i])).store(&kept.decoded[kWidth * i]);
  }
  multiply({{kept.decoded.data(), kWidth},
            kWidth,
            {decoder_.first.back.data(), kWidth},
            kNothing,
            {by_nodes, kWidth}},
           by_output.size());
  return by_bound;
}

GMDS_VECTORISED void FusedNetwork::reverse_layer(const Graph& graph, std::size_t index,
                                                 Activations& kept, float* by_nodes,
                                                 float* by_features) const {
  const Layer& layer = layers_[index];
  const Activations::Stage& stage = kept.stage(index);
  const auto from_edge = rows_of(layer.from_edge.forth);
  float* by_sources = kept.nodes.data();  // which are no longer needed
  std::ranges::fill(kept.nodes, 0);
  for (std::size_t begin = 0; std::cmp_less(begin, graph.owned); begin += kRowsPerBlock) {
    const std::size_t rows = std::min<std::size_t>(kRowsPerBlock, graph.owned - begin);
    alignas(kCacheLine) Block<> by_hidden, by_messages;
    float* by_own = by_nodes + kWidth * begin;
    const auto times = [&](const float* x, const Matrix& matrix, Input start, float* out,
                           Input gate = {}) {
      multiply(
          {{x, kWidth}, kWidth, {matrix.back.data(), kWidth}, start, {out, kWidth}, false, gate},
          rows);
    };
    times(by_own, layer.update.second, kNothing, by_hidden.data(),
          {&stage.hidden[kWidth * begin], kWidth});
    times(by_hidden.data(), layer.update.first, {by_own, kWidth}, by_own);
    times(by_hidden.data(), layer.from_received, kNothing, by_messages.data());
    for (std::size_t r = 0, edge = graph.first_edge[begin]; r < rows; ++r) {
      const Row own = Row::load(&stage.as_target[kWidth * (begin + r)]),
                by_received = Row::load(&by_messages[kWidth * r]);
      Row by_target{};
      for (const std::size_t last = graph.first_edge[begin + r + 1]; edge < last; ++edge) {
        const Row by_sum =
            by_received.gated(message(graph, edge, own, stage.as_source.data(), from_edge));
        float* by_source = by_sources + kWidth * graph.ends[edge];
        by_target = by_target + by_sum;
        (Row::load(by_source) + by_sum).store(by_source);
        add_products(by_sum, from_edge, by_features + kEdgeFeatures * edge);
      }
      by_target.store(&by_messages[kWidth * r]);
    }
    times(by_messages.data(), layer.as_target, {by_own, kWidth}, by_own);
  }
  multiply({{by_sources, kWidth},
            kWidth,
            {layer.as_source.back.data(), kWidth},
            {by_nodes, kWidth},
            {by_nodes, kWidth}},
           graph.owned);
}

GMDS_VECTORISED void FusedNetwork::reverse_encoder(const Graph& graph, const Context& context,
                                                   Activations& kept, const float* by_nodes,
                                                   GraphGradient& by) const {
  std::array<double, kEncoded> by_bias{};
  std::array<double, kHistory> by_log_squares{};
  for (std::size_t begin = 0; std::cmp_less(begin, graph.owned); begin += kRowsPerBlock) {
    const std::size_t rows = std::min<std::size_t>(kRowsPerBlock, graph.owned - begin);
    alignas(kCacheLine) Block<kEncoded> by_hidden;
    alignas(kCacheLine) Block<> by_inputs;
    for (std::size_t column = 0; column < kEncoded; column += kWidth) {
      multiply({{by_nodes + kWidth * begin, kWidth},
                kWidth,
                {&encoder_.second.back[column], kEncoded},
                kNothing,
                {&by_hidden[column], kEncoded},
                false,
                {&kept.encoded[kEncoded * begin + column], kEncoded}},
               rows);
    }
    multiply({{by_hidden.data(), kEncoded},
              kEncoded,
              {encoder_.first.back.data(), kWidth},
              kNothing,
              {by_inputs.data(), kWidth}},
             rows);
    std::array<float, kEncoded> sums{};
    for (std::size_t r = 0; r < rows; ++r) {
      for (std::size_t k = 0; k < kEncoded; ++k) sums[k] += by_hidden[kEncoded * r + k];
      for (std::size_t k = 0, at = kHistory * (begin + r); k < kHistory; ++k, ++at) {
        by.history[at] = context.per_size[k] *
                         Vec2{by_inputs[kWidth * r + 2 * k], by_inputs[kWidth * r + 2 * k + 1]};
        by_log_squares[k] -= dot(by.history[at], graph.history[at]) / 2;
      }
    }
    for (std::size_t k = 0; k < kEncoded; ++k) by_bias[k] += sums[k];
  }
  std::array<double, kContext> by_values{};
  for (std::size_t c = 0; c < kContext; ++c) {
    if (context.values[c] < context_low_[c] || context.values[c] > context_high_[c]) continue;
    for (std::size_t k = 0; k < kEncoded; ++k)
      by_values[c] += context_[kContext * k + c] * by_bias[k];
  }
  for (std::size_t k = 1; k < kHistory; ++k) {
    by_log_squares[k] += by_values[k - 1];
    by_log_squares[k - 1] -= by_values[k - 1];
  }
  for (std::size_t k = 0; k < kHistory; ++k) {
    const double by_square = by_log_squares[k] / context.squares[k];
    by.scales[k] += by_square;
    by.scales[0] += kNoise * by_square;
    by.scales[kMeanLength] += 2 * kStill * graph.scales[kMeanLength] * by_square;
  }
  by.scales[kInertia] += by_values.back() / graph.scales[kInertia];
}

void FusedNetwork::reverse(const Graph& graph, std::span<const Vec2> by_output,
                           GraphGradient& by) const {
  thread_local Activations storage;
  thread_local Packed<float> by_nodes;
  Activations& kept = storage;
  kept.all = true;
  const Context context = context_of(graph);
  forward(graph, context, kept);

  by_nodes.resize(kept.nodes.size());
  const double by_bound = reverse_decoder(context, by_output, kept, by_nodes.data());
  for (std::size_t index = layers_.size(); index-- > 0;)
    reverse_layer(graph, index, kept, by_nodes.data(), by.features.data());
  by.scales = {};
  by.scales[kInertia] =
      by_bound * 8 * std::pow(context.bound, 3) / (context.coarseness * context.coarseness);
  reverse_encoder(graph, context, kept, by_nodes.data(), by);
}

}  // namespace gmds
