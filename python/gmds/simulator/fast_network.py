"""The `fast` preset's network as it is trained, and its folding into the fused form."""

from typing import Any

import torch
from torch import Tensor, nn

from gmds.simulator.fused import CONTEXT, FusedNetwork, bounded, dimensionless
from gmds.simulator.graph import EDGE_FEATURES, HISTORY
from gmds.simulator.graph_network import AxisEncoder, MessageLayer, Normalizer, perceptron

WIDTH = 16  # what the fused kernels are written for
CONTEXT_DEVIATIONS = 3.0  # beyond this far from the training data, the context is held


class FastNetwork(nn.Module):
    def __init__(self, n_layers: int) -> None:
        super().__init__()
        self.n_layers = n_layers
        self.history_normalizer = Normalizer(HISTORY)
        self.context_normalizer = Normalizer(CONTEXT, smallest_deviation=0.3)
        self.edge_normalizer = Normalizer(EDGE_FEATURES, smallest_deviation=0.3)
        shared = nn.Sequential(nn.Linear(HISTORY + CONTEXT, WIDTH), nn.ReLU())
        self.encoder = AxisEncoder(shared, nn.Linear(2 * WIDTH, WIDTH))
        self.edge_encoder = nn.Linear(EDGE_FEATURES, WIDTH)
        self.layers = nn.ModuleList(
            MessageLayer(
                nn.Sequential(nn.Linear(3 * WIDTH, WIDTH), nn.ReLU()),
                perceptron(2 * WIDTH, WIDTH, WIDTH),
            )
            for _ in range(n_layers)
        )
        self.decoder = perceptron(WIDTH, WIDTH, 2)
        # An untrained network corrects nothing.
        for parameter in self.decoder[-1].parameters():
            nn.init.zeros_(parameter)

    def encode(self, history: Tensor, scales: Tensor) -> Tensor:
        x, context = dimensionless(history, scales)
        axes = self.history_normalizer(x.transpose(1, 2))
        context = self.context_normalizer(context).clamp(-CONTEXT_DEVIATIONS, CONTEXT_DEVIATIONS)
        return self.encoder(torch.cat([axes, context.expand(len(x), 2, CONTEXT)], dim=2))

    def encode_edges(self, edges: Tensor, scales: Tensor) -> Tensor:
        return self.edge_encoder(self.edge_normalizer(edges))

    def process(self, layer: int, nodes: Tensor, ends: Tensor, edges: Tensor, owned: int) -> Tensor:
        return self.layers[layer](nodes, ends, edges, owned)

    def decode(self, nodes: Tensor, scales: Tensor) -> Tensor:
        return bounded(self.decoder(nodes), scales)


@torch.no_grad()
def fuse(network: Any) -> FusedNetwork:
    """A FastNetwork's function, with the normalisers and the edge encoder folded into matrices."""
    parts = {"encoder": _fused_encoder(network), "decoder": _fused_decoder(network.decoder)}
    edge, edge_bias = _on_raw_inputs(*_matrices(network.edge_encoder), network.edge_normalizer)
    for index, layer in enumerate(network.layers):
        message, bias = _matrices(layer.send[0])
        from_nodes, from_edges = message.split([2 * WIDTH, WIDTH])
        parts[f"layers.{index}"] = {
            "message": torch.cat([from_nodes, edge @ from_edges]),
            "message_bias": bias + edge_bias @ from_edges,
            **_named(*_matrices(layer.change[0]), *_matrices(layer.change[2])),
        }
    weights = {
        f"{part}.{name}": value.clone(memory_format=torch.contiguous_format)
        for part, values in parts.items()
        for name, value in values.items()
    }
    return FusedNetwork(weights, network.n_layers)


def _fused_encoder(network: Any) -> dict[str, Tensor]:
    shared, bias = _matrices(network.encoder.shared[0])
    history, context = shared.split([HISTORY, CONTEXT])
    history, bias = _on_raw_inputs(history, bias, network.history_normalizer)
    seen = network.context_normalizer
    context, bias = _on_raw_inputs(context, bias, seen)
    # Inputs alternate x and y, and each axis has its own half of the hidden layer.
    first = torch.einsum("hw,ab->habw", history, torch.eye(2)).reshape(2 * HISTORY, 2 * WIDTH)
    return {
        **_named(first, bias.repeat(2), *_matrices(network.encoder.mix)),
        "context": context.T.repeat(2, 1),
        "context_low": seen.mean - CONTEXT_DEVIATIONS * seen.deviation,
        "context_high": seen.mean + CONTEXT_DEVIATIONS * seen.deviation,
    }


def _fused_decoder(decoder: Any) -> dict[str, Tensor]:
    padded = (nn.functional.pad(values, (0, WIDTH - 2)) for values in _matrices(decoder[2]))
    return _named(*_matrices(decoder[0]), *padded)


def _matrices(linear: nn.Linear) -> tuple[Tensor, Tensor]:
    return linear.weight.T, linear.bias


def _on_raw_inputs(weight: Tensor, bias: Tensor, normalizer: Normalizer) -> tuple[Tensor, Tensor]:
    scaled = weight / normalizer.deviation[:, None]
    return scaled, bias - normalizer.mean @ scaled


def _named(*tensors: Tensor) -> dict[str, Tensor]:
    return dict(zip(("first", "first_bias", "second", "second_bias"), tensors, strict=True))
