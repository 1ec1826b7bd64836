"""The `paper` preset's network: the shared parts at the paper's sizes."""

import torch
from torch import Tensor, nn

from gmds.simulator.graph import EDGE_FEATURES, HISTORY
from gmds.simulator.graph_network import AxisEncoder, MessageLayer, Normalizer, perceptron

USUAL_INERTIA = 0.03  # Δt² k/m of a jammed network under the reference protocol


class PaperNetwork(nn.Module):
    """From three past velocities to the acceleration, all per step and per unit of its strain.

    An `informed` network sees each stiffness against the beads' inertia. It also has a second pair
    of outputs, for a step that ITPO will refine: there it must leave out what ITPO adds.
    """

    def __init__(self, width: int, layers: int, depth: int, informed: int = 0) -> None:
        super().__init__()

        def block(inputs: int, outputs: int = width) -> nn.Sequential:
            return perceptron(inputs, *[width] * (depth - 1), outputs)

        def normalized_block(inputs: int) -> nn.Sequential:
            return nn.Sequential(block(inputs), nn.LayerNorm(width))

        self.n_layers, self.informed, self.usual_inertia = layers, bool(informed), USUAL_INERTIA
        self.history_normalizer = Normalizer(HISTORY, smallest_deviation=1e-4)
        self.edge_normalizer = Normalizer(EDGE_FEATURES, smallest_deviation=0.3)
        self.output_normalizer = Normalizer(1, smallest_deviation=1e-4)
        self.encoder = AxisEncoder(block(HISTORY), nn.Linear(2 * width, width))
        self.edge_encoder = block(EDGE_FEATURES)
        self.layers = nn.ModuleList(
            MessageLayer(normalized_block(3 * width), normalized_block(2 * width))
            for _ in range(layers)
        )
        self.decoder = block(width, 4 if informed else 2)
        for module in self.modules():
            if isinstance(module, nn.Linear):
                for parameter in module.parameters():
                    nn.init.normal_(parameter, std=module.in_features**-0.5)

    @torch.jit.export
    def encode(self, history: Tensor, scales: Tensor) -> Tensor:
        # The three velocities are nearly equal, so the network is given their differences.
        newest, older, oldest = (history / scales[3]).unbind(1)
        axes = torch.stack([newest, newest - older, newest - 2 * older + oldest], dim=2)
        return self.encoder(self.history_normalizer(axes.float()))

    @torch.jit.export
    def encode_edges(self, edges: Tensor, scales: Tensor) -> Tensor:
        if self.informed:
            stiffness = edges[:, 3:4] * (scales[6] / self.usual_inertia).float()
            edges = torch.cat([edges[:, :3], stiffness, edges[:, 4:]], dim=1)
        return self.edge_encoder(self.edge_normalizer(edges))

    @torch.jit.export
    def process(self, layer: int, nodes: Tensor, ends: Tensor, edges: Tensor, owned: int) -> Tensor:
        for index, module in enumerate(self.layers):  # TorchScript cannot index the list
            if index == layer:
                nodes = module(nodes, ends, edges, owned)
        return nodes

    @torch.jit.export
    def decode(self, nodes: Tensor, scales: Tensor) -> Tensor:
        normalizer, raw = self.output_normalizer, self.decoder(nodes)
        if self.informed:
            raw = raw[:, :2] + scales[7].float() * raw[:, 2:]
        return (raw * normalizer.deviation + normalizer.mean) * scales[3]
