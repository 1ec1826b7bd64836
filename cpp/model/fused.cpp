#include "model/fused.h"

#include <stdexcept>
#include <utility>

#include "model/fused_parts.h"
#include "parallel.h"

namespace gmds {

using namespace fused;

namespace {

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

}  // namespace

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

GMDS_VECTORISED void times(const float* x, const Packed<float>& weights, float* out,
                           std::size_t rows) {
  multiply({{x, kWidth}, kWidth, {weights.data(), kWidth}, kNothing, {out, kWidth}}, rows);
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
      times(&kept.nodes[kWidth * begin], layers_[index].as_source.forth,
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

}  // namespace gmds
