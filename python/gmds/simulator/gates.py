"""A PyTorch network inside the native steps, for training and for other devices."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from gmds.simulator.graph import Graph

# (N, 2): the weight of each bead's third difference, as the view says.
Gates = Callable[[Graph], Tensor]


class TorchGates:
    """What cpp/python/hosted_model.h calls. It keeps each call's autograd graph."""

    def __init__(self, gates: Gates, parameters: Sequence[Tensor]) -> None:
        self.gates, self.parameters = gates, parameters
        self._calls: dict[int, tuple[Graph, Tensor]] = {}
        self._gradients = [torch.zeros_like(each) for each in parameters]

    def run(self, call: int, tensors: tuple[Tensor, ...]) -> Tensor:
        graph = Graph(*tensors)
        if not torch.is_grad_enabled():
            return self.gates(graph)
        for values in (graph.history, graph.edges, graph.scales):
            values.requires_grad_()
        self._calls[call] = graph, (gates := self.gates(graph))
        return gates

    def reverse(self, call: int, by_gates: Tensor) -> list[Tensor]:
        graph, gates = self._calls[call]
        inputs = (graph.history, graph.edges, graph.scales, *self.parameters)
        found = torch.autograd.grad(
            gates, inputs, by_gates, retain_graph=True, materialize_grads=True
        )
        for total, part in zip(self._gradients, found[3:], strict=True):
            total += part
        return [values.double() for values in found[:3]]

    def take_gradients(self) -> list[Tensor]:
        """By the parameters, since this was last called."""
        found, self._gradients = self._gradients, [torch.zeros_like(p) for p in self.parameters]
        return found
