#include "model/fused.h"

#include <stdexcept>
#include <utility>

#include "parallel.h"

namespace gmds {
namespace {

using dense::Input, dense::kWidth, dense::multiply, dense::Row;

constexpr std::size_t kRowsPerBlock = 64, kInputs = 2 * kHistory, kEncoded = 2 * kWidth,
                      kContext = 4;
// Differences far below the velocity are the solver's tolerance, not motion.
constexpr double kNoise = 1e-6, kStill = 1e-30;
constexpr std::array<float, kWidth> kZeros{};
constexpr Input kNothing{kZeros.data(), 0};

template <std::size_t Width = kWidth>
using Block = std::array<float, kRowsPerBlock * Width>;

// A continued fraction, which unlike std::tanh vectorises. It is good to single precision.
float quick_tanh(float x) {
  constexpr float kFlat = 9;
  const float half = std::min(std::max(x, -kFlat), kFlat) / 2, square = half * half;
  const float above =
      half * (34459425.F + square * (4729725.F + square * (135135.F + square * (990.F + square))));
  const float below =
      34459425.F + square * (16216200.F + square * (945945.F + square * (13860.F + 45.F * square)));
  return 2 * above * below / (above * above + below * below);
}

Row message(const Graph& graph, std::size_t edge, const Row& as_target, const float* as_sources,
            const std::array<Row, kEdgeFeatures>& from_edge) {
  Row sum = as_target + Row::load(as_sources + kWidth * graph.ends[edge]);
#pragma GCC unroll 5
  for (std::size_t k = 0; k < kEdgeFeatures; ++k)
    sum.add(graph.features[kEdgeFeatures * edge + k], from_edge[k]);
  return sum;
}

std::array<Row, kEdgeFeatures> rows_of(const Packed<float>& weights) {
  std::array<Row, kEdgeFeatures> rows;
  for (std::size_t k = 0; k < kEdgeFeatures; ++k) rows[k] = Row::load(&weights[kWidth * k]);
  return rows;
}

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

// What all beads share.
struct FusedNetwork::Context {
  std::array<double, kHistory> squares{}, per_size{};
  std::array<double, kContext> values{};
  std::array<float, kEncoded> bias{};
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
    return all ? &whole[Size / kRowsPerBlock * begin] : block.data();
  }
};

std::optional<FusedNetwork> FusedNetwork::of(const Weights& weights, int layers) {
  const auto values = [&](const std::string& name, std::size_t count) {
    const std::vector<float>& found = weights.at(name);
    if (found.size() != count) throw std::out_of_range(name);
    return std::span(found);
  };
  const auto matrix = [](std::span<const float> entries, std::size_t outputs) {
    const std::size_t inputs = entries.size() / outputs,
                      padded = (inputs + kWidth - 1) / kWidth * kWidth;
    Matrix made{{entries.begin(), entries.end()}, Packed<float>(outputs * padded)};
    for (std::size_t k = 0; k < entries.size(); ++k)
      made.back[k % outputs * padded + k / outputs] = entries[k];
    return made;
  };
  const auto perceptron = [&](const std::string& name, std::span<const float> first,
                              std::size_t hidden) {
    const auto first_bias = values(name + "first_bias", hidden),
               second_bias = values(name + "second_bias", kWidth);
    return Perceptron{matrix(first, hidden),
                      matrix(values(name + "second", hidden * kWidth), kWidth),
                      {first_bias.begin(), first_bias.end()},
                      {second_bias.begin(), second_bias.end()}};
  };
  const auto copied = [&](const char* name, std::size_t count) {
    const auto found = values(name, count);
    return std::vector(found.begin(), found.end());
  };
  constexpr std::size_t kSquare = kWidth * kWidth;
  if (layers < 1) return std::nullopt;
  try {
    FusedNetwork network;
    network.encoder_ =
        perceptron("encoder.", values("encoder.first", kInputs * kEncoded), kEncoded);
    network.decoder_ = perceptron("decoder.", values("decoder.first", kSquare), kWidth);
    network.context_ = copied("encoder.context", kEncoded * kContext);
    network.context_low_ = copied("encoder.context_low", kContext);
    network.context_high_ = copied("encoder.context_high", kContext);
    for (int index = 0; index < layers; ++index) {
      const std::string name = "layers." + std::to_string(index) + ".";
      const auto sent = values(name + "message", 2 * kSquare + kEdgeFeatures * kWidth);
      const auto first = values(name + "first", 2 * kSquare),
                 bias = values(name + "message_bias", kWidth);
      network.layers_.push_back({matrix(sent.first(kSquare), kWidth),
                                 matrix(sent.subspan(kSquare, kSquare), kWidth),
                                 matrix(sent.subspan(2 * kSquare), kWidth),
                                 matrix(first.last(kSquare), kWidth),
                                 {bias.begin(), bias.end()},
                                 perceptron(name, first.first(kSquare), kWidth)});
    }
    return network;
  } catch (const std::out_of_range&) {
    return std::nullopt;
  }
}

FusedNetwork::Context FusedNetwork::context_of(const Graph& graph) const {
  const std::vector<double>& scales = graph.scales;
  Context context;
  auto& squares = context.squares;
  for (std::size_t k = 0; k < kHistory; ++k) {
    squares[k] =
        scales[k] + kNoise * scales[0] + kStill * scales[kMeanLength] * scales[kMeanLength];
    context.per_size[k] = 1 / std::sqrt(squares[k]);
  }
  context.values = {squares[1] / squares[0], squares[2] / squares[1], scales[kFriction],
                    scales[kInertia]};
  std::ranges::copy(encoder_.first_bias, context.bias.begin());
  for (std::size_t c = 0; c < kContext; ++c) {
    context.values[c] = std::log(context.values[c]);
    const float held = std::min(std::max(static_cast<float>(context.values[c]), context_low_[c]),
                                context_high_[c]);
    for (std::size_t k = 0; k < kEncoded; ++k) context.bias[k] += context_[kContext * k + c] * held;
  }
  context.coarseness = scales[kFriction] * scales[kFriction] + scales[kInertia];
  context.bound = 1 / std::sqrt(16 + 16 / context.coarseness);
  return context;
}

GMDS_VECTORISED void FusedNetwork::encode(const Graph& graph, const Context& context,
                                          Activations& kept, std::size_t begin,
                                          std::size_t end) const {
  alignas(kCacheLine) Block<kInputs> inputs;
  alignas(kCacheLine) Block<kEncoded> block;
  const std::size_t rows = end - begin;
  for (std::size_t r = 0; r < rows; ++r) {
    for (std::size_t k = 0; k < kInputs; ++k)
      inputs[kInputs * r + k] = static_cast<float>(
          context.per_size[k / 2] * graph.history[kHistory * (begin + r) + k / 2].values[k % 2]);
  }
  float* hidden = kept.rows(kept.encoded, block, begin);
  for (std::size_t column = 0; column < kEncoded; column += kWidth) {
    multiply({{inputs.data(), kInputs},
              kInputs,
              {&encoder_.first.forth[column], kEncoded},
              {&context.bias[column], 0},
              {hidden + column, kEncoded},
              true},
             rows);
  }
  multiply({{hidden, kEncoded},
            kEncoded,
            {encoder_.second.forth.data(), kWidth},
            {encoder_.second_bias.data(), 0},
            {&kept.nodes[kWidth * begin], kWidth}},
           rows);
}

// mᵢ = Σⱼ relu([hᵢ hⱼ eᵢⱼ] message + bias), then hᵢ + update([hᵢ mᵢ]).
GMDS_VECTORISED void FusedNetwork::pass_messages(const Graph& graph, std::size_t index,
                                                 Activations& kept, std::size_t begin,
                                                 std::size_t end) const {
  const Layer& layer = layers_[index];
  Activations::Stage& stage = kept.stage(index);
  alignas(kCacheLine) Block<> target_block, received, hidden_block;
  float *as_target = kept.rows(stage.as_target, target_block, begin),
        *hidden = kept.rows(stage.hidden, hidden_block, begin);
  float* nodes = &kept.nodes[kWidth * begin];
  const std::size_t rows = end - begin;
  multiply({{nodes, kWidth},
            kWidth,
            {layer.as_target.forth.data(), kWidth},
            {layer.message_bias.data(), 0},
            {as_target, kWidth}},
           rows);
  const auto from_edge = rows_of(layer.from_edge.forth);
  for (std::size_t r = 0, edge = graph.first_edge[begin]; r < rows; ++r) {
    const Row own = Row::load(as_target + kWidth * r);
    Row sum{};
    for (const std::size_t last = graph.first_edge[begin + r + 1]; edge < last; ++edge)
      sum = sum + message(graph, edge, own, stage.as_source.data(), from_edge).relu();
    sum.store(&received[kWidth * r]);
  }
  const Perceptron& update = layer.update;
  multiply({{nodes, kWidth},
            kWidth,
            {update.first.forth.data(), kWidth},
            {update.first_bias.data(), 0},
            {hidden, kWidth}},
           rows);
  multiply({{received.data(), kWidth},
            kWidth,
            {layer.from_received.forth.data(), kWidth},
            {hidden, kWidth},
            {hidden, kWidth},
            true},
           rows);
  const Row bias = Row::load(update.second_bias.data());
  for (std::size_t r = 0; r < rows; ++r)
    (Row::load(nodes + kWidth * r) + bias).store(nodes + kWidth * r);
  multiply({{hidden, kWidth},
            kWidth,
            {update.second.forth.data(), kWidth},
            {nodes, kWidth},
            {nodes, kWidth}},
           rows);
}

GMDS_VECTORISED void FusedNetwork::decode(Activations& kept, std::size_t begin,
                                          std::size_t end) const {
  alignas(kCacheLine) Block<> block;
  float *hidden = kept.rows(kept.decoded, block, begin), *gates = &kept.gates[2 * begin];
  const std::size_t rows = end - begin;
  multiply({{&kept.nodes[kWidth * begin], kWidth},
            kWidth,
            {decoder_.first.forth.data(), kWidth},
            {decoder_.first_bias.data(), 0},
            {hidden, kWidth},
            true},
           rows);
  const Row first = Row::load(decoder_.second.back.data()),
            second = Row::load(&decoder_.second.back[kWidth]);
  for (std::size_t r = 0; r < rows; ++r) {
    const Row own = Row::load(hidden + kWidth * r);
    const FloatLanes a = own.low * first.low + own.high * first.high,
                     b = own.low * second.low + own.high * second.high;
    FloatLanes sums = __builtin_shufflevector(a, b, 0, 8, 2, 10, 4, 12, 6, 14) +
                      __builtin_shufflevector(a, b, 1, 9, 3, 11, 5, 13, 7, 15);
    sums += __builtin_shufflevector(sums, sums, 2, 3, 0, 1, 6, 7, 4, 5);
    for (int k = 0; k < 2; ++k) gates[2 * r + k] = sums[k] + sums[4 + k] + decoder_.second_bias[k];
  }
  for (std::size_t k = 0; k < 2 * rows; ++k) gates[k] = quick_tanh(gates[k]);
}

namespace {

// out = start + x weights, all kWidth wide.
GMDS_VECTORISED void add_product(const float* x, const Packed<float>& weights, Input start,
                                 float* out, std::size_t rows) {
  multiply({{x, kWidth}, kWidth, {weights.data(), kWidth}, start, {out, kWidth}}, rows);
}

}  // namespace

void FusedNetwork::forward(const Graph& graph, const Context& context, Activations& kept) const {
  const std::size_t owned = graph.owned, whole = kept.all ? kWidth * owned : 0;
  kept.nodes.resize(kWidth * owned);
  kept.encoded.resize(2 * whole);
  kept.decoded.resize(whole);
  kept.gates.resize(2 * owned);
  kept.stages.resize(kept.all ? layers_.size() : 1);
  for_blocks(owned, kRowsPerBlock,
             [&](auto begin, auto end) { encode(graph, context, kept, begin, end); });
  for (std::size_t index = 0; index < layers_.size(); ++index) {
    Activations::Stage& stage = kept.stage(index);
    stage.as_source.resize(kWidth * graph.sites);
    stage.as_target.resize(whole);
    stage.hidden.resize(whole);
    for_blocks(owned, kRowsPerBlock, [&](auto begin, auto end) {
      add_product(&kept.nodes[kWidth * begin], layers_[index].as_source.forth, kNothing,
                  &stage.as_source[kWidth * begin], end - begin);
    });
    graph.communicator->exchange_ghosts(stage.as_source.data(), sizeof(Row));
    for_blocks(owned, kRowsPerBlock, [&](auto begin, auto end) {
      pass_messages(graph, index, kept, begin, end);
      if (index + 1 == layers_.size()) decode(kept, begin, end);
    });
  }
}

void FusedNetwork::run(const Graph& graph, std::span<Vec2> output) const {
  thread_local Activations storage;
  const Context context = context_of(graph);
  forward(graph, context, storage);
  const float* gates = storage.gates.data();
  for (std::size_t i = 0; i < output.size(); ++i)
    output[i] = context.bound * Vec2{gates[2 * i], gates[2 * i + 1]};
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
  by_nodes.resize(kept.nodes.size());
  add_product(kept.decoded.data(), decoder_.first.back, kNothing, by_nodes.data(),
              by_output.size());
  for (std::size_t index = layers_.size(); index-- > 0;)
    reverse_layer(graph, index, kept, by_nodes.data(), by.features.data());
  by.scales = {};
  by.scales[kInertia] =
      by_bound * 8 * std::pow(context.bound, 3) / (context.coarseness * context.coarseness);
  reverse_encoder(graph, context, kept, by_nodes.data(), by);
}

}  // namespace gmds
