"""The parts of the encoder-processor-decoder, in PyTorch Geometric. A preset sets their sizes.

A whole network has `n_layers` and the four methods that `graph.predict` and the fix call.
"""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch_geometric.nn import MessagePassing


def perceptron(*widths: int) -> nn.Sequential:
    """Linear layers of these widths, with a ReLU between each two."""
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(widths):
        layers += [nn.Linear(inputs, outputs), nn.ReLU()]
    return nn.Sequential(*layers[:-1])


class Normalizer(nn.Module):
    """Standardises the last axis by the statistics of all that it has seen in training.

    What it sees takes effect at `commit`, so that the result does not depend on how a batch is
    split over ranks.
    """

    totals: Tensor  # rows: count, sum, sum of squares
    pending: Tensor
    mean: Tensor
    deviation: Tensor

    def __init__(self, width: int, smallest_deviation: float = 1e-2) -> None:
        super().__init__()
        self.smallest_deviation = smallest_deviation
        self.frozen = False
        self.register_buffer("totals", torch.zeros(3, width, dtype=torch.float64))
        self.register_buffer("pending", torch.zeros(3, width, dtype=torch.float64))
        self.register_buffer("mean", torch.zeros(width))
        self.register_buffer("deviation", torch.ones(width))

    def forward(self, values: Tensor) -> Tensor:
        if self.training and not self.frozen:
            rows = values.detach().reshape(-1, values.size(-1)).double()
            self.pending += torch.stack([torch.ones_like(rows), rows, rows.square()]).sum(dim=1)
        return (values - self.mean) / self.deviation

    def commit(self) -> None:
        self.totals += self.pending
        self.pending.zero_()
        count, total, squares = self.totals
        if count.all():
            variance = (squares / count - (total / count).square()).clamp(min=0)
            self.mean.copy_(total / count)
            self.deviation.copy_(variance.sqrt().clamp(min=self.smallest_deviation))


class AxisEncoder(nn.Module):
    """Encodes a bead's x and y histories with the same weights, and then mixes the two."""

    def __init__(self, shared: nn.Module, mix: nn.Module) -> None:
        super().__init__()
        self.shared = shared
        self.mix = mix

    def forward(self, axes: Tensor) -> Tensor:
        """From (N, 2, features) to (N, width)."""
        return self.mix(self.shared(axes).flatten(1))


class MessageLayer(MessagePassing):
    """hᵢ + change([hᵢ, Σⱼ send([hᵢ, hⱼ, eᵢⱼ])]) for the `owned` nodes; the rest are ghosts."""

    def __init__(self, send: nn.Module, change: nn.Module) -> None:
        super().__init__(aggr="sum")
        self.send = send
        self.change = change

    def forward(self, nodes: Tensor, ends: Tensor, edges: Tensor, owned: int) -> Tensor:
        # propagate_type: (nodes: Tensor, edges: Tensor)
        received = self.propagate(ends, nodes=nodes, edges=edges)
        return nodes[:owned] + self.change(torch.cat([nodes[:owned], received[:owned]], dim=1))

    def message(self, nodes_i: Tensor, nodes_j: Tensor, edges: Tensor) -> Tensor:
        return self.send(torch.cat([nodes_i, nodes_j, edges], dim=1))
