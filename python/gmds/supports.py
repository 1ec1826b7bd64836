"""Which beads a protocol holds, drives and measures on one network."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from gmds.errors import InputError
from gmds.network import Network
from gmds.protocol import Protocol

INSIDE = 1 - 1e-9  # so that rounding does not decide for a row of a lattice


class Layers(NamedTuple):
    """The beads at the two ends of an axis."""

    axis: int
    low: Tensor  # (N,) mask
    high: Tensor

    def weights(self, network: Network) -> Tensor:
        """(N,) whose product with coordinates is the distance between the centres of mass."""
        low, high = network.masses * self.low, network.masses * self.high
        return high / high.sum() - low / low.sum()

    def distance(self, network: Network) -> Tensor:
        return self.weights(network) @ network.positions[:, self.axis]


class Hold(NamedTuple):
    beads: Tensor  # (N,) mask
    velocity: Tensor  # (D,) NaN for a free component
    force: Tensor  # (D,) on each bead
    gauge: Tensor | None = None  # (D,) the stress is this times the network's force on the beads


def grips(network: Network, protocol: Protocol) -> Layers:
    return _layers(network, protocol.driven, protocol.grips or 0.0, "grips")


def strips(network: Network, protocol: Protocol) -> list[Layers]:
    """They measure the width along each side axis that is not periodic."""
    sides = [
        a for a, repeats in enumerate(network.periodic) if not repeats and a != protocol.driven
    ]
    if not sides:
        return []
    depth, middle = protocol.grips or network.mean_length.item(), None
    if protocol.grips:
        along = network.positions[:, protocol.driven]
        middle = (along - (along.min() + along.max()) / 2).abs() < INSIDE * (
            along.max() - along.min()
        ) / 6
    return [
        _layers(network, axis, depth, "strips that measure the width", middle) for axis in sides
    ]


def holds(network: Network, protocol: Protocol) -> list[Hold]:
    """Where two prescribe the same component, the later one counts."""
    still = torch.zeros_like(network.box)
    found = [
        Hold(
            select(network, each.atoms),
            _vector(network, each.velocity, math.nan),
            _vector(network, each.force, 0.0),
        )
        for each in protocol.supports
    ]
    if protocol.grips:
        ends = grips(network, protocol)
        fixed, moving, along = (
            ends.low,
            ends.high,
            torch.eye(network.dimension, dtype=torch.float64)[ends.axis],
        )
        length, area = ends.distance(network), network.extent.prod() / network.extent[ends.axis]
    elif protocol.push:
        fixed, moving = (select(network, (atom,)) for atom in protocol.push)
        line = network.separation(fixed, moving)[0]
        along, length, area = (
            line / line.norm(),
            line.norm(),
            line.norm() ** (network.dimension - 1),
        )
    else:
        return found
    return [
        *found,
        Hold(fixed, still, still),
        Hold(moving, protocol.erate * length * along, still, along / area),
    ]


def select(network: Network, atoms: tuple[int, ...]) -> Tensor:
    """(N,) the mask of some atom ids."""
    ids = torch.tensor(atoms)
    if len(missing := ids[~torch.isin(ids, network.ids)]):
        raise InputError(
            f"atom {missing[0]} is not in the network, whose ids run from {network.ids[0]} to "
            f"{network.ids[-1]}"
        )
    return torch.isin(network.ids, ids)


def _vector(network: Network, values: tuple[float | None, ...] | None, blank: float) -> Tensor:
    if values is not None and len(values) != network.dimension:
        raise InputError(
            f"a support's {values} needs one value for each of {network.dimension} axes"
        )
    return network.box.new_tensor(
        [blank if v is None else v for v in values or [None] * network.dimension]
    )


def _layers(
    network: Network, axis: int, depth: float, name: str, among: Tensor | None = None
) -> Layers:
    along = network.positions[:, axis].detach()
    low, high = along < along.min() + INSIDE * depth, along > along.max() - INSIDE * depth
    if among is not None:
        low, high = low & among, high & among
    if not (low.any() and high.any()):
        raise InputError(
            f"at depth {depth:g}, one of the {name} along {'xyz'[axis]} holds no bead; raise "
            f"--grips"
        )
    if (low & high).any():
        raise InputError(
            f"at depth {depth:g} the {name} overlap, as the sample is only "
            f"{along.max() - along.min():.3g} long along {'xyz'[axis]}; lower --grips"
        )
    return Layers(axis, low, high)
