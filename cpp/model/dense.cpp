#include "model/dense.h"

#include <stdexcept>

#include "parallel.h"
#include "solver/pack.h"

namespace gmds::dense {
namespace {

constexpr std::size_t kRowsPerBlock = 64;
constexpr std::array<float, kWidth> kZeros{};

struct Row {
  FloatLanes low, high;

  static Row load(const float* at) { return {pack_at(at, 0), pack_at(at, 1)}; }
  void store(float* at) const {
    pack_at(at, 0) = low;
    pack_at(at, 1) = high;
  }
  void add(float factor, const Row& other) {
    low += factor * other.low;
    high += factor * other.high;
  }
  Row operator+(const Row& other) const { return {low + other.low, high + other.high}; }
  // Written so that a NaN stays one.
  [[nodiscard]] Row relu() const { return {low < 0 ? 0 : low, high < 0 ? 0 : high}; }
};

// Rows of floats; a stride of 0 repeats one row.
template <class Float>
struct Rows {
  Float* data;
  std::size_t stride;

  Float* operator[](std::size_t row) const { return data + row * stride; }
};
using Input = Rows<const float>;

struct Product {
  Input x;
  std::size_t inputs;
  Input weights, start;
  Rows<float> out;
  bool rectify = false;
};

template <std::size_t Count>
void multiply_tile(const Product& product, std::size_t first) {
  std::array<Row, Count> sums;
  for (std::size_t r = 0; r < Count; ++r) sums[r] = Row::load(product.start[first + r]);
  for (std::size_t k = 0; k < product.inputs; ++k) {
    const Row weights = Row::load(product.weights[k]);
    for (std::size_t r = 0; r < Count; ++r) sums[r].add(product.x[first + r][k], weights);
  }
  for (std::size_t r = 0; r < Count; ++r) {
    (product.rectify ? sums[r].relu() : sums[r]).store(product.out[first + r]);
  }
}

// out = start + x weights, kWidth columns of it. Four rows at a time keep both FMA units busy.
GMDS_VECTORISED void multiply(Product product, std::size_t rows) {
  std::size_t row = 0;
  for (; row + 4 <= rows; row += 4) multiply_tile<4>(product, row);
  for (; row < rows; ++row) multiply_tile<1>(product, row);
}

// Per site: its share of a message as the target, as the source, and the messages it has received.
constexpr std::size_t kAsTarget = 0, kAsSource = kWidth, kReceived = 2 * kWidth, kSite = 3 * kWidth;

GMDS_VECTORISED bool send(Edges edges, const float* weights, std::size_t sites, std::size_t owned,
                          float* table) {
  for (std::size_t e = 0; e < edges.count; ++e) {
    const auto source = static_cast<std::size_t>(edges.sources[e]);
    const auto target = static_cast<std::size_t>(edges.targets[e]);
    if (source >= sites || target >= owned) return false;
    float* receiver = table + kSite * target;
    Row sum = Row::load(receiver + kAsTarget) + Row::load(table + kSite * source + kAsSource);
#pragma GCC unroll 5
    for (std::size_t k = 0; k < kEdgeWidth; ++k) {
      sum.add(edges.features[kEdgeWidth * e + k], Row::load(weights + kWidth * k));
    }
    (Row::load(receiver + kReceived) + sum.relu()).store(receiver + kReceived);
  }
  return true;
}

}  // namespace

void apply(const Perceptron& perceptron, const float* x, std::size_t rows, float* out) {
  for_blocks(rows, kRowsPerBlock, [&, p = perceptron](std::size_t begin, std::size_t end) {
    alignas(kCacheLine) std::array<float, kRowsPerBlock * kMaxHidden> hidden;
    for (std::size_t column = 0; column < p.hidden; column += kWidth) {
      multiply({{x + begin * p.inputs, p.inputs},
                p.inputs,
                {p.first + column, p.hidden},
                {p.first_bias + column, 0},
                {&hidden[column], p.hidden},
                true},
               end - begin);
    }
    multiply({{hidden.data(), p.hidden},
              p.hidden,
              {p.second, kWidth},
              {p.second_bias, 0},
              {out + begin * kWidth, kWidth}},
             end - begin);
  });
}

void pass_messages(const float* nodes, std::size_t sites, std::size_t owned, const Edges& edges,
                   const float* message, const float* message_bias, const Perceptron& update,
                   float* out) {
  constexpr std::size_t kSquare = kWidth * kWidth;
  thread_local Packed<float> storage;
  storage.resize(kSite * sites);
  float* table = storage.data();

  // The message's first layer is linear, so its node parts are computed per node, not per edge.
  for_blocks(sites, kRowsPerBlock, [&](std::size_t begin, std::size_t end) {
    const Input h{nodes + kWidth * begin, kWidth};
    float* rows = table + kSite * begin;
    multiply({h, kWidth, {message, kWidth}, {message_bias, 0}, {rows + kAsTarget, kSite}},
             end - begin);
    multiply(
        {h, kWidth, {message + kSquare, kWidth}, {kZeros.data(), 0}, {rows + kAsSource, kSite}},
        end - begin);
    for (std::size_t r = 0; r < end - begin; ++r)
      std::fill_n(rows + kSite * r + kReceived, kWidth, 0);
  });
  if (!send(edges, message + 2 * kSquare, sites, owned, table)) {
    throw std::out_of_range("an edge ends outside the graph");
  }
  for_blocks(owned, kRowsPerBlock, [&](std::size_t begin, std::size_t end) {
    alignas(kCacheLine) std::array<float, kRowsPerBlock * kWidth> storage_for_hidden;
    float *hidden = storage_for_hidden.data(), *result = out + kWidth * begin;
    const Input h{nodes + kWidth * begin, kWidth},
        received{table + kSite * begin + kReceived, kSite};
    const std::size_t rows = end - begin;
    multiply({h, kWidth, {update.first, kWidth}, {update.first_bias, 0}, {hidden, kWidth}}, rows);
    multiply({received,
              kWidth,
              {update.first + kSquare, kWidth},
              {hidden, kWidth},
              {hidden, kWidth},
              true},
             rows);
    multiply({{hidden, kWidth},
              kWidth,
              {update.second, kWidth},
              {update.second_bias, 0},
              {result, kWidth}},
             rows);
    for (std::size_t i = 0; i < kWidth * rows; ++i) result[i] += h.data[i];
  });
}

}  // namespace gmds::dense
