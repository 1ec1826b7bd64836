// The torch operators that an exported `fast` model calls. Each runs the fused kernel when it can,
// and otherwise the same mathematics in ordinary operators, which serves gradients, double
// precision, other widths and other devices.
#include <ATen/core/Tensor.h>
#include <ATen/core/grad_mode.h>
#include <ATen/ops/addmm.h>
#include <ATen/ops/empty.h>
#include <torch/library.h>

#include "model/dense.h"

namespace gmds {
namespace {

using at::Tensor;

constexpr auto kWidth = static_cast<std::int64_t>(dense::kWidth);

bool fits(const Tensor& tensor, at::IntArrayRef shape) {
  return tensor.is_cpu() && tensor.scalar_type() == at::kFloat && tensor.is_contiguous() &&
         tensor.sizes() == shape && !(at::GradMode::is_enabled() && tensor.requires_grad());
}

const float* data(const Tensor& tensor) { return tensor.const_data_ptr<float>(); }

struct Layers {
  const Tensor &first, &first_bias, &second, &second_bias;

  [[nodiscard]] bool fit(std::int64_t inputs, std::int64_t hidden) const {
    return fits(first, {inputs, hidden}) && fits(first_bias, {hidden}) &&
           fits(second, {hidden, kWidth}) && fits(second_bias, {kWidth});
  }
  [[nodiscard]] dense::Perceptron fused() const {
    return {static_cast<std::size_t>(first.size(0)),
            static_cast<std::size_t>(first.size(1)),
            data(first),
            data(first_bias),
            data(second),
            data(second_bias)};
  }
};

Tensor perceptron(const Tensor& x, const Tensor& first, const Tensor& first_bias,
                  const Tensor& second, const Tensor& second_bias) {
  const Layers layers{first, first_bias, second, second_bias};
  const std::int64_t rows = x.size(0), inputs = x.size(1);
  if (fits(x, {rows, inputs}) && (layers.fit(inputs, kWidth) || layers.fit(inputs, 2 * kWidth))) {
    Tensor out = at::empty({rows, kWidth}, x.options());
    dense::apply(layers.fused(), data(x), rows, out.data_ptr<float>());
    return out;
  }
  return at::addmm(second_bias, at::addmm(first_bias, x, first).relu_(), second);
}

Tensor pass_messages(const Tensor& nodes, const Tensor& ends, const Tensor& edges,
                     std::int64_t owned, const Tensor& message, const Tensor& message_bias,
                     const Tensor& first, const Tensor& first_bias, const Tensor& second,
                     const Tensor& second_bias) {
  const Layers update{first, first_bias, second, second_bias};
  const Tensor sources = ends[0].contiguous(), targets = ends[1].contiguous();
  const std::int64_t sites = nodes.size(0), width = nodes.size(1), count = sources.numel();
  TORCH_CHECK(0 <= owned && owned <= sites, "more owned nodes than nodes");
  if (fits(nodes, {sites, kWidth}) && fits(edges, {count, dense::kEdgeWidth}) && ends.is_cpu() &&
      fits(message, {2 * kWidth + dense::kEdgeWidth, kWidth}) && fits(message_bias, {kWidth}) &&
      update.fit(2 * kWidth, kWidth)) {
    Tensor out = at::empty({owned, kWidth}, nodes.options());
    const dense::Edges list{static_cast<std::size_t>(count), sources.const_data_ptr<std::int64_t>(),
                            targets.const_data_ptr<std::int64_t>(), data(edges)};
    dense::pass_messages(data(nodes), sites, owned, list, data(message), data(message_bias),
                         update.fused(), out.data_ptr<float>());
    return out;
  }
  const Tensor own = owned == sites ? nodes : nodes.narrow(0, 0, owned);
  const Tensor as_target = at::addmm(message_bias, own, message.narrow(0, 0, width));
  const Tensor as_source = nodes.mm(message.narrow(0, width, width));
  const Tensor sent = as_target.index_select(0, targets)
                          .add_(as_source.index_select(0, sources))
                          .addmm_(edges, message.narrow(0, 2 * width, edges.size(1)))
                          .relu_();
  const Tensor received = own.new_zeros(own.sizes()).index_add_(0, targets, sent);
  const Tensor hidden = at::addmm(first_bias, own, first.narrow(0, 0, width))
                            .addmm_(received, first.narrow(0, width, width))
                            .relu_();
  return at::addmm(second_bias, hidden, second).add_(own);
}

}  // namespace

// Model files call these by name: a signature, once released, stays.
TORCH_LIBRARY(gmds, library) {
  library.def("perceptron", perceptron);
  library.def("pass_messages", pass_messages);
}

}  // namespace gmds
