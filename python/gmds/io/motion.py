"""From the frames of a dump to a continuous motion, without wrapping and without box flips."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from gmds import supports
from gmds.cell import ENTRIES, PLACES, entries_of, unflipped
from gmds.checks import NO_TILT
from gmds.errors import InputError
from gmds.io.dump_frames import Frame
from gmds.io.table import Reals
from gmds.network import Network
from gmds.protocol import Protocol


@dataclass(frozen=True)
class Motion:
    """A bead is at corner + cell · fraction; without periodicity, at 0 + 1 · fraction."""

    network: Network
    corners: Reals  # (F, D)
    cells: Reals  # (F, D, D)
    fractions: Reals  # (F, N, D)

    def gauges(self, protocol: Protocol) -> dict[str, Reals]:
        """By axis, each length or tilt that may be the driven one, in every frame."""
        network = self.network
        if protocol.grips:
            ends = supports.grips(network, protocol)
            return {protocol.axis: self.fractions[..., ends.axis] @ ends.weights(network).numpy()}
        if protocol.push:
            first, second = (
                int(supports.select(network, (atom,)).nonzero()) for atom in protocol.push
            )
            between = self.fractions[:, second] - self.fractions[:, first]
            between -= between[0].round() * network.periodic
            return {
                protocol.axis: np.linalg.norm(np.einsum("fab,fb->fa", self.cells, between), axis=1)
            }
        places = zip(ENTRIES[network.dimension], *PLACES[network.dimension], strict=True)
        return (
            {} if protocol.axis == "none" else {name: self.cells[:, a, b] for name, a, b in places}
        )

    def from_first(self, span: slice, frame: Frame) -> tuple[Network, Tensor, Tensor]:
        """The network at the first `frame` of `span`, and from there F and u."""
        network, dimension = self.network, self.network.dimension
        corner, cells, fractions = (
            torch.from_numpy(values[span]) for values in (self.corners, self.cells, self.fractions)
        )
        repeats = torch.tensor(network.periodic)
        least = NO_TILT * frame.box.min()
        tilted = entries_of(cells)[:, dimension:].abs().amax(dim=1) > least
        deformation = entries_of(cells @ cells[0].inverse())
        deformation[:, :dimension] = (cells / cells[0]).diagonal(dim1=1, dim2=2)
        start = network.replace(
            positions=corner[0] + fractions[0] @ cells[0].T,
            box=cells[0].diagonal().where(repeats, network.box),
            origin=corner[0].where(repeats, network.origin),
            tilt=entries_of(cells[0])[dimension:] if tilted[0] else None,
        )
        return (
            start,
            deformation if tilted.any() else deformation[:, :dimension],
            (fractions - fractions[0]) @ cells[0].T,
        )


def follow(frames: list[Frame], network: Network, name: str) -> Motion:
    """Follow each bead from its image in the data file, so wrapping and image flags drop out."""
    repeats, dimension = np.array(network.periodic), network.dimension
    if (opened := repeats & ~np.array(frames[0].periodic)).any():
        raise InputError(
            f"{name}: the box is not periodic along {'xyz'[opened.argmax()]}, but the data file's "
            "bonds run through it; use `boundary p p p`, or the data file of this run"
        )
    corners = np.array([frame.origin for frame in frames]) * repeats
    cells = np.empty((len(frames), dimension, dimension))
    fractions = np.empty((len(frames), network.n_beads, dimension))
    cell = network.cell.numpy()
    previous = (network.positions.numpy() - network.origin.numpy() * repeats) @ np.linalg.inv(
        cell
    ).T
    for index, frame in enumerate(frames):
        edges = np.where(repeats, frame.cell, np.eye(dimension))
        if np.triu(edges, 1).any() or np.triu(cell, 1).any():
            edges = unflipped(torch.from_numpy(edges), torch.from_numpy(cell)).numpy()
        cell = cells[index] = edges
        current = (frame.offsets + frame.origin * ~repeats) @ np.linalg.inv(cell).T
        # A finite sample may still have been wrapped, by a periodic box around it.
        period = np.where(repeats, 1.0, frame.box)
        previous = fractions[index] = (
            current - np.round((current - previous) / period) * period * frame.periodic
        )
    return Motion(network, corners, cells, fractions)
