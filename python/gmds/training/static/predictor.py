"""The static predictor's graph network and what it sees of a spring network."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from gmds.network import Network
from gmds.simulator.graph_network import MessageLayer, Normalizer, perceptron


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
        self.width = width
        self.normalizer = Normalizer(4)
        self.encoder = perceptron(4, width, width)
        self.layers = nn.ModuleList(
            MessageLayer(
                perceptron(3 * width, width, width),
                nn.Sequential(perceptron(2 * width, width, width), nn.LayerNorm(width)),
            )
            for _ in range(layers)
        )
        self.readout = perceptron(width, width, width)
        self.decoder = perceptron(width, width, n_strains)

    def forward(self, graph: Structure) -> Tensor:
        edges = self.encoder(self.normalizer(graph.edges))
        # Beads carry no features: in a periodic box their coordinates mean nothing.
        nodes = edges.new_zeros(graph.n_beads, self.width)
        for layer in self.layers:
            nodes = layer(nodes, graph.ends, edges, graph.n_beads)
        return self.decoder(self.readout(nodes).mean(dim=0))
