"""Keeping each bead in its grip, in its measuring strip or out of both, and inside the outline.

Those sets are chosen by position, so otherwise a design would change what is held and measured.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gmds import supports
from gmds.network import Network
from gmds.protocol import Protocol

CLEARANCE = 0.02  # from a border, in mean bond lengths


def room_to_move(network: Network, protocols: Sequence[Protocol]) -> NDArray[np.float64]:
    """(2, N, D) the lowest and the highest move of each coordinate."""
    positions, length = network.positions.numpy(), network.mean_length.item()
    low, high = np.full_like(positions, -np.inf), np.full_like(positions, np.inf)
    lowest, highest = positions.min(axis=0), positions.max(axis=0)

    def fence(axis: int, border: float, beads: NDArray[np.bool_] | bool = True) -> None:
        gap = border - positions[:, axis]
        above, below = beads & (gap <= 0), beads & (gap >= 0)
        low[above, axis] = np.maximum(low[:, axis], np.minimum(gap + CLEARANCE * length, 0))[above]
        high[below, axis] = np.minimum(high[:, axis], np.maximum(gap - CLEARANCE * length, 0))[
            below
        ]

    for axis in (a for a, repeats in enumerate(network.periodic) if not repeats):
        fence(axis, lowest[axis])
        fence(axis, highest[axis])
    for protocol in protocols:
        along, depth = protocol.driven, protocol.grips or length
        for hold in supports.holds(network, protocol):
            if not protocol.grips or hold.force.any() or hold.velocity.isnan().any():
                low[hold.beads] = high[hold.beads] = 0
        if protocol.grips:
            fence(along, lowest[along] + depth)
            fence(along, highest[along] - depth)
        third = (highest[along] - lowest[along]) / 3
        for axis, *strips in supports.strips(network, protocol) if protocol.is_uniaxial else ():
            edge = (positions[:, axis] < lowest[axis] + depth) | (
                positions[:, axis] > highest[axis] - depth
            )
            measured = (strips[0] | strips[1]).numpy()
            for border in (lowest[axis] + depth, highest[axis] - depth):
                fence(axis, border, measured | ~edge)
            for border in (lowest[along] + third, highest[along] - third) if protocol.grips else ():
                fence(along, border, edge)
    return np.stack([low, high])
