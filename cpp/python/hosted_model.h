// A `fast` network for the native stepper: the fused kernels, or any Python object.
#pragma once

#include <ATen/ops/from_blob.h>

#include "model/fused.h"
#include "model/model.h"
#include "python/tensors.h"

namespace gmds::python {

class HostedModel final : public Model {
 public:
  // `network` is a FusedNetwork, or has the methods of simulator/gates.py.
  HostedModel(const py::object& network, const std::string& view)
      : Model(Metadata(R"({"view": ")" + view + R"("})")),
        network_(network),
        fused_(py::isinstance<FusedNetwork>(network) ? network.cast<const FusedNetwork*>()
                                                     : nullptr) {}

 private:
  void run(const Graph& graph, std::span<Vec2> output) override {
    if (fused_ != nullptr) return fused_->run(graph, output);
    const auto found = network_.attr("run")(calls(), tensors_of(graph)).cast<Tensor>();
    std::ranges::copy(to_rows<Vec2>(found, output.size()), output.begin());
  }

  void run_in_reverse(const Graph& graph, std::int64_t call, std::span<const Vec2> by_output,
                      GraphGradient& by) override {
    if (fused_ != nullptr) return fused_->reverse(graph, by_output, by);
    const auto [history, features, scales] =
        network_.attr("reverse")(call, copied(by_output.data(), {graph.owned, 2}))
            .cast<std::array<Tensor, 3>>();
    by.history = to_rows<Vec2>(history, by.history.size());
    const auto added = to_rows<double>(features, kEdgeFeatures * graph.edges);
    for (std::size_t k = 0; k < added.size(); ++k) by.features[k] += static_cast<float>(added[k]);
    by.scales = to_rows<decltype(by.scales)>(scales, 1)[0];
  }

  static py::tuple tensors_of(const Graph& graph) {
    const auto copy = [](const void* values, at::IntArrayRef shape, at::ScalarType type) {
      return at::from_blob(const_cast<void*>(values), shape, type).clone();
    };
    return py::make_tuple(copied(graph.history.data(), {graph.owned, kHistory, 2}),
                          copy(graph.ends.data(), {2, graph.edges}, at::kLong),
                          copy(graph.features.data(), {graph.edges, kEdgeFeatures}, at::kFloat),
                          to_tensor(graph.scales));
  }

  py::object network_;
  const FusedNetwork* fused_;
};

}  // namespace gmds::python
