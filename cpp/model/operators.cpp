// The torch operators that an exported `fast` model calls. They serve any device and width;
// model/fused.h is quicker where it applies.
#include <ATen/core/Tensor.h>
#include <ATen/ops/addmm.h>
#include <torch/library.h>

namespace gmds {
namespace {

using at::Tensor;

Tensor perceptron(const Tensor& x, const Tensor& first, const Tensor& first_bias,
                  const Tensor& second, const Tensor& second_bias) {
  return at::addmm(second_bias, at::addmm(first_bias, x, first).relu_(), second);
}

Tensor pass_messages(const Tensor& nodes, const Tensor& ends, const Tensor& edges,
                     std::int64_t owned, const Tensor& message, const Tensor& message_bias,
                     const Tensor& first, const Tensor& first_bias, const Tensor& second,
                     const Tensor& second_bias) {
  const Tensor sources = ends[0].contiguous(), targets = ends[1].contiguous();
  const std::int64_t sites = nodes.size(0), width = nodes.size(1);
  TORCH_CHECK(0 <= owned && owned <= sites, "more owned nodes than nodes");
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
