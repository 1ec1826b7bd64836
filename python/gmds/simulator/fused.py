"""The trained `fast` network on the fused operators of cpp/model/operators.cpp.

This is the form that a model file holds and that runs in the fix. fast_network.py has the same
function in PyTorch Geometric, for training.
"""

import torch
from torch import Tensor, nn

from gmds import native  # noqa: F401  registers torch.ops.gmds

CONTEXT = 4


def dimensionless(history: Tensor, scales: Tensor) -> tuple[Tensor, Tensor]:
    """Each history vector over its size in the whole network, and CONTEXT numbers on the step."""
    # Differences far below the velocity are the solver's tolerance, not motion.
    squares = scales[:3] + (1e-6 * scales[0] + 1e-30 * scales[3] * scales[3])
    context = torch.cat([squares[1:] / squares[:2], scales[5:]]).log()
    return (history * squares.rsqrt().unsqueeze(1)).float(), context.float()


def bounded(raw: Tensor, scales: Tensor) -> Tensor:
    """Gates within ±¼, where free motion stays stable. They fade as the step gets short."""
    coarseness = scales[5] * scales[5] + scales[6]
    return raw.tanh() * (16 + 16 / coarseness).rsqrt()


class _Weights(nn.Module):
    """Holds the tensors whose names start with `prefix`. Matrices have one row per input."""

    first: Tensor
    first_bias: Tensor
    second: Tensor
    second_bias: Tensor

    def __init__(self, weights: dict[str, Tensor], prefix: str) -> None:
        super().__init__()
        for name, value in weights.items():
            if name.startswith(prefix):
                self.register_buffer(name.removeprefix(prefix), value)


class _Encoder(_Weights):
    context: Tensor
    context_low: Tensor
    context_high: Tensor

    def forward(self, history: Tensor, scales: Tensor) -> Tensor:
        x, context = dimensionless(history, scales)
        context = context.clamp(self.context_low, self.context_high)
        bias = torch.addmv(self.first_bias, self.context, context)
        return torch.ops.gmds.perceptron(
            x.flatten(1), self.first, bias, self.second, self.second_bias
        )


class _Layer(_Weights):
    message: Tensor
    message_bias: Tensor

    def forward(self, nodes: Tensor, ends: Tensor, edges: Tensor, owned: int) -> Tensor:
        return torch.ops.gmds.pass_messages(
            nodes,
            ends,
            edges,
            owned,
            self.message,
            self.message_bias,
            self.first,
            self.first_bias,
            self.second,
            self.second_bias,
        )


class _Decoder(_Weights):
    def forward(self, nodes: Tensor) -> Tensor:
        padded = torch.ops.gmds.perceptron(
            nodes, self.first, self.first_bias, self.second, self.second_bias
        )
        return padded[:, :2].contiguous()


class FusedNetwork(nn.Module):
    def __init__(self, weights: dict[str, Tensor], n_layers: int) -> None:
        super().__init__()
        self.n_layers = n_layers
        self.encoder = _Encoder(weights, "encoder.")
        self.layers = nn.ModuleList(_Layer(weights, f"layers.{i}.") for i in range(n_layers))
        self.decoder = _Decoder(weights, "decoder.")

    @torch.jit.export
    def encode(self, history: Tensor, scales: Tensor) -> Tensor:
        return self.encoder(history, scales)

    @torch.jit.export
    def encode_edges(self, edges: Tensor, scales: Tensor) -> Tensor:
        return edges  # the edge encoder is linear, and folded into each layer's message

    @torch.jit.export
    def process(self, layer: int, nodes: Tensor, ends: Tensor, edges: Tensor, owned: int) -> Tensor:
        for index, module in enumerate(self.layers):
            if index == layer:
                nodes = module(nodes, ends, edges, owned)
        return nodes

    @torch.jit.export
    def decode(self, nodes: Tensor, scales: Tensor) -> Tensor:
        return bounded(self.decoder(nodes), scales)
