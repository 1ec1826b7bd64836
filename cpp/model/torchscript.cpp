// Everything that touches TorchScript, which is deprecated upstream and slow to compile.
#include <ATen/Context.h>
#include <ATen/ops/empty.h>
#include <ATen/ops/from_blob.h>
#include <c10/core/InferenceMode.h>
#include <caffe2/serialize/inline_container.h>
#include <dlfcn.h>
#include <torch/csrc/jit/python/update_graph_executor_opt.h>
#include <torch/csrc/jit/serialization/import.h>

#include "dynamics/noise.h"
#include "message.h"
#include "model/archive.h"
#include "model/fused.h"
#include "model/model.h"
#include "model/stored_code.h"

namespace gmds {
namespace {

// Torch's own what() appends a stack trace.
std::string reason(const std::exception& error) {
  const auto* torch_error = dynamic_cast<const c10::Error*>(&error);
  const std::string text = torch_error != nullptr ? torch_error->msg() : error.what();
  return text.substr(0, 400);
}

at::Device find_device(const std::string& name) {
  if (name == "cpu") return at::kCPU;
  if (name != "cuda") fail("unknown device ", name, "; use cpu or cuda");
  // A CUDA build of libtorch keeps its kernels in a library that nothing here links to.
  if (dlopen("libtorch_cuda.so", RTLD_NOW) == nullptr || !at::hasCUDA()) {
    fail(
        "device cuda is not available: this libtorch has no CUDA, or finds no GPU; use device cpu");
  }
  return at::kCUDA;
}

// The profiling executor spends 50 ms on its first calls, and finds nothing to fuse here.
class PlainExecution {
 public:
  PlainExecution() { torch::jit::setGraphExecutorOptimize(false); }
  ~PlainExecution() { torch::jit::setGraphExecutorOptimize(previous_); }
  PlainExecution(const PlainExecution&) = delete;
  PlainExecution& operator=(const PlainExecution&) = delete;

 private:
  bool previous_ = torch::jit::getGraphExecutorOptimize();
  c10::InferenceMode inference_;
};

// A ring of beads with random numbers of the usual sizes.
Graph trial_graph(Communicator& communicator) {
  constexpr int kBeads = 16;
  Graph graph;
  graph.communicator = &communicator;
  graph.owned = graph.sites = graph.edges = kBeads;
  graph.ends.resize(std::size_t{2} * kBeads);
  for (int i = 0; i < kBeads; ++i) {
    graph.first_edge.push_back(i);
    graph.ends[i] = (i + 1) % kBeads;
    graph.ends[kBeads + i] = i;
    for (std::int64_t k = 0; std::cmp_less(k, kHistory); ++k)
      graph.history.push_back(gaussian_pair(0, k, i));
    for (std::int64_t k = 0; std::cmp_less(k, kEdgeFeatures); ++k)
      graph.features.push_back(static_cast<float>(1 + gaussian_pair(1, k, i)[0] / 4));
  }
  graph.first_edge.push_back(kBeads);
  graph.scales = {1, 0.5, 0.25, 1, 1, 2, 3};
  return graph;
}

class ScriptedModel final : public Model {
 public:
  ScriptedModel(torch::jit::Module module, const Metadata& metadata, at::Device device)
      : Model(metadata),
        module_(std::move(module)),
        device_(device),
        layers_(static_cast<int>(metadata.number("architecture.layers"))) {
    if (device.is_cpu() && metadata.has("preset") && metadata.text("preset") == "fast")
      try_fusing();
  }

  LearnedTerms learn(const Structure& structure) override {
    const std::int64_t bonds = std::ssize(structure.ends), beads = structure.beads;
    const int dimension = structure.dimension;
    try {
      const PlainExecution plain;
      const std::array scales{structure.force, structure.length, structure.width};
      const at::Tensor vectors = wrap(structure.vectors.data(), {bonds, 3}, at::kDouble);
      const auto answer = module_
                              .forward({wrap(structure.ends.data(), {bonds, 2}, at::kLong),
                                        vectors.narrow(1, 0, dimension),
                                        wrap(structure.stiffness.data(), {bonds}, at::kDouble),
                                        wrap(scales.data(), {3}, at::kDouble), beads})
                              .toTuple()
                              ->elements()
                              .vec();
      const auto part = [&](std::size_t index) { return answer.at(index).toTensor(); };
      const at::Tensor legs = part(1);
      const std::int64_t corners = legs.size(0);
      TORCH_CHECK(corners == 0 || (legs.min().item<std::int64_t>() >= 0 &&
                                   legs.max().item<std::int64_t>() < 2 * bonds),
                  "a corner names no bond");
      return {rows<double>(part(0), {bonds, learned_width(kStruts, dimension)}, at::kDouble),
              rows<std::array<std::int64_t, 2>>(legs, {corners, 2}, at::kLong),
              rows<double>(part(2), {corners, learned_width(kCorners, dimension)}, at::kDouble),
              rows<double>(part(3), {beads}, at::kDouble),
              rows<double>(part(4), {beads, kInputs.size()}, at::kDouble)};
    } catch (const std::exception& error) {
      fail<std::runtime_error>("the model's network failed: ", reason(error));
    }
  }

 private:
  template <class Row>
  static std::vector<Row> rows(const at::Tensor& tensor, at::IntArrayRef shape,
                               at::ScalarType type) {
    TORCH_CHECK(tensor.sizes() == shape, "it gave shape ", tensor.sizes(), " for ", shape);
    std::vector<Row> values(tensor.numel() * at::elementSize(type) / sizeof(Row));
    if (!values.empty()) at::from_blob(values.data(), shape, type).copy_(tensor);
    return values;
  }

  // The stored code defines the model, so the kernels stand in for it only if they agree with it.
  void try_fusing() {
    FusedNetwork::Weights weights;
    for (const auto& [name, tensor] : module_.named_buffers()) {
      if (tensor.scalar_type() == at::kFloat)
        weights[name] = rows<float>(tensor, tensor.sizes(), at::kFloat);
    }
    auto fused = FusedNetwork::of(weights, layers_);
    if (!fused) return;
    Communicator alone;
    const Graph graph = trial_graph(alone);
    std::vector<Vec2> expected(graph.owned), found(graph.owned);
    try {
      run(graph, expected);
    } catch (const std::runtime_error&) {
      return;  // the first step will say why
    }
    fused->run(graph, found);
    const auto close = [](const Vec2& a, const Vec2& b) { return norm(a - b) < 1e-5; };
    if (std::ranges::equal(found, expected, close)) fused_ = std::move(fused);
  }

  void run(const Graph& graph, std::span<Vec2> output) override {
    if (fused_) return fused_->run(graph, output);
    const std::int64_t owned = graph.owned, edges = graph.edges;
    try {
      const PlainExecution plain;
      const at::Tensor scale = wrap(graph.scales.data(), {std::ssize(graph.scales)}, at::kDouble);
      const at::Tensor ends = wrap(graph.ends.data(), {2, edges}, at::kLong);
      const at::Tensor features = call(
          "encode_edges", wrap(graph.features.data(), {edges, kEdgeFeatures}, at::kFloat), scale);
      at::Tensor nodes =
          call("encode", wrap(graph.history.data(), {owned, kHistory, 2}, at::kDouble), scale);
      for (int layer = 0; layer < layers_; ++layer) {
        nodes = call("process", layer, with_ghosts(nodes, graph), ends, features, owned);
      }
      at::from_blob(output.data(), {owned, 2}, at::kDouble).copy_(call("decode", nodes, scale));
    } catch (const std::exception& error) {
      fail<std::runtime_error>("the model's network failed: ", reason(error));
    }
  }

  at::Tensor wrap(const void* data, at::IntArrayRef shape, at::ScalarType type) const {
    return at::from_blob(const_cast<void*>(data), shape, type).to(device_);
  }

  template <class... Arguments>
  at::Tensor call(const char* method, const Arguments&... arguments) {
    return module_.get_method(method)({arguments...}).toTensor();
  }

  [[nodiscard]] at::Tensor with_ghosts(const at::Tensor& owned, const Graph& graph) const {
    at::Tensor sites = owned.cpu().contiguous();
    if (graph.sites > graph.owned) {
      sites = at::empty({graph.sites, owned.size(1)}, sites.options());
      sites.narrow(0, 0, graph.owned).copy_(owned);
    }
    graph.communicator->exchange_ghosts(sites.data_ptr(),
                                        static_cast<int>(sites.size(1) * sites.element_size()));
    return sites.to(device_);
  }

  torch::jit::Module module_;
  at::Device device_;
  int layers_;
  std::optional<FusedNetwork> fused_;
};

std::string read_metadata(std::istream& archive) {
  caffe2::serialize::PyTorchStreamReader reader(&archive);
  const auto [data, size] = reader.getRecord(kMetadataRecord);
  return {static_cast<const char*>(data.get()), size};
}

}  // namespace

void check_device(const std::string& device) { find_device(device); }

std::unique_ptr<Model> load_model(const std::string& path, const std::string& device) {
  const at::Device place = find_device(device);
  std::istringstream archive(read_model_archive(path));
  const auto unless_damaged = [&](const auto& read) {
    try {
      return read();
    } catch (const std::exception& error) {
      fail("model file ", path, " is damaged (", reason(error), "); copy or export it again");
    }
  };
  Metadata metadata = unless_damaged([&] { return Metadata(read_metadata(archive)); });
  const double format = unless_damaged([&] { return metadata.number("format_version"); });
  if (format > kModelFormat) {
    fail("model file ", path, " has format ", format, ", but this gmds reads formats up to ",
         kModelFormat, "; upgrade gmds");
  }
  const std::string objection =
      unless_damaged([&] { return stored_code_objection(archive.str()); });
  if (!objection.empty()) fail("model file ", path, " ", objection);
  return unless_damaged([&] {
    archive.clear();
    archive.seekg(0);
    return std::make_unique<ScriptedModel>(torch::jit::load(archive, place), metadata, place);
  });
}

}  // namespace gmds
