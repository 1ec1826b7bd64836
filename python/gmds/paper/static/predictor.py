"""The static predictor's graph network and what it sees of a spring network."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from gmds.network import Network
from gmds.simulator.graph_network import MessageLayer, Normalizer, perceptron

EDGE_FEATURES = 4
TYPICAL_RATIO = 0.25


class Structure(NamedTuple):
    n_beads: int
    ends: Tensor  # (2, 2B): each bond in both directions
    edges: Tensor  # (2B, 4): dx, dy, length, stiffness


def structure(network: Network, driven: int) -> Structure:
    """Bonds with the driven axis first, in units of their mean length and mean stiffness."""
    vectors = network.bond_vectors().roll(driven, dims=1)
    vectors = vectors / vectors.norm(dim=1).mean()
    scalars = torch.stack([vectors.norm(dim=1), network.stiffness / network.stiffness.mean()], 1)
    edges = torch.cat([torch.cat([sign * vectors, scalars], dim=1) for sign in (1, -1)])
    ends = torch.cat([network.bonds, network.bonds.flip(1)]).T
    return Structure(network.n_beads, ends, edges.float())


class StaticPredictor(nn.Module):
    """Encoder, processor, a mean over beads and a decoder: one ratio for each of `n_strains`."""

    def __init__(self, width: int, layers: int, n_strains: int) -> None:
        super().__init__()
        self.normalizer = Normalizer(EDGE_FEATURES)
        self.edge_encoder = _smooth(EDGE_FEATURES, width, width)
        self.shortcut = nn.Linear(EDGE_FEATURES, width)
        self.node_encoder = _smooth(width, width, width)
        self.layers = nn.ModuleList(
            MessageLayer(_smooth(3 * width, width, width), _smooth(2 * width, width, width))
            for _ in range(layers)
        )
        self.readout = _smooth(width, width, width)
        self.decoder = _smooth(width, width, n_strains)

    def forward(self, graph: Structure) -> Tensor:
        features = self.normalizer(graph.edges)
        edges = self.edge_encoder(features) + self.shortcut(features)
        # In a periodic box coordinates mean nothing, so a bead starts as the sum of its bonds.
        sums = edges.new_zeros(graph.n_beads, edges.size(1)).index_add(0, graph.ends[1], edges)
        nodes = self.node_encoder(sums)
        for layer in self.layers:
            nodes = layer(nodes, graph.ends, edges, graph.n_beads)
        return TYPICAL_RATIO + self.decoder(self.readout(nodes).mean(dim=0))


def _smooth(*widths: int) -> nn.Sequential:
    """Moduli are products of the features, which SiLU fits more easily than ReLU."""
    parts = perceptron(*widths)
    return nn.Sequential(*(nn.SiLU() if isinstance(part, nn.ReLU) else part for part in parts))
