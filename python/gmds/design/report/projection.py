"""Where a network's beads and bonds lie in a picture."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from gmds.design.variables import Array, bead_spacing
from gmds.network import Network

# An oblique view, in which z runs into the page.
OBLIQUE = np.array([[1.0, 0.0, 0.35], [0.0, 1.0, 0.25]])


def wrapped(network: Network) -> Array:
    """(N, D) the beads inside the cell, from its corner along each periodic axis."""
    cell, repeats = network.cell.numpy(), np.array(network.periodic)
    offsets = network.positions.numpy() - network.origin.numpy() * repeats
    fractions = offsets @ np.linalg.inv(cell).T
    return np.where(repeats, fractions % 1, fractions) @ cell.T


@dataclass(frozen=True)
class Projection:
    network: Network

    def flat(self, vectors: Array) -> Array:
        return vectors @ OBLIQUE[:, : self.network.dimension].T

    @cached_property
    def beads(self) -> Array:
        """(N, 2), wrapped into the cell."""
        return self.flat(wrapped(self.network))

    @cached_property
    def copies(self) -> Array:
        """The shifts of the periodic images that are drawn. In 3D they would hide each other."""
        steps = [
            (0, -1, 1) if repeats and self.network.dimension == 2 else (0,)
            for repeats in self.network.periodic
        ]
        return self.flat(np.array(list(itertools.product(*steps))) @ self.network.cell.numpy().T)

    @cached_property
    def window(self) -> Array:
        """(2, 2) the lower and the upper corner."""
        network, room = self.network, bead_spacing(self.network)
        window = np.array([self.beads.min(axis=0) - room, self.beads.max(axis=0) + room])
        if network.dimension == 2:
            repeats = np.array(network.periodic)
            window[:, repeats] = (
                np.outer([0, 1], network.box.numpy()) + np.array([network.cell[0, 1].item() / 2, 0])
            )[:, repeats]
        return window

    def shown(self, shapes: Array) -> tuple[Array, NDArray[np.int64]]:
        """Every copy of (count, points, 2) shapes that is in the window, and which each one is."""
        corners = shapes.transpose(1, 2, 0).copy()
        least, most = corners.min(axis=0), corners.max(axis=0)
        low, high = (self.window[:, None] - self.copies)[..., None]
        copy, which = ((most >= low) & (least < high)).all(axis=1).nonzero()
        return shapes[which] + self.copies[copy, None], which

    def bonds(self) -> tuple[Array, NDArray[np.int64]]:
        return self.lines(self.network.bonds)

    def lines(self, ends: Tensor) -> tuple[Array, NDArray[np.int64]]:
        """Between (count, 2) rows of beads, by the shortest way."""
        starts = self.beads[ends[:, 0].numpy()]
        vectors = self.flat(self.network.separation(ends[:, 0], ends[:, 1]).numpy())
        return self.shown(np.stack([starts, starts + vectors], axis=1))

    def points(self) -> tuple[Array, NDArray[np.int64]]:
        copies, beads = self.shown(self.beads[:, None])
        return copies[:, 0], beads
