"""Which bonds become struts, how wide they are, and where their periodic copies lie."""

import itertools
import math
import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch

from gmds.checks import check_values
from gmds.connectivity import find_pieces, spanned_axes
from gmds.errors import GmdsWarning, InputError
from gmds.lattices import Indices, Reals
from gmds.network import Network


def require_positive(name: str, value: float) -> None:
    if not (math.isfinite(value) and value > 0):
        raise InputError(f"{name} must be a positive number, not {value}")


@dataclass(frozen=True, eq=False)
class Struts:
    """The S bonds with K > 0 in the network's largest piece. Each is W K l0 wide."""

    network: Network  # as drawn, without gradients
    bonds: Indices  # (S, 2) rows of beads
    widths: Reals  # (S,)
    vectors: Reals  # (S, D)
    positions: Reals  # (N, D) inside the box

    @classmethod
    def of(cls, network: Network, width: float) -> Self:
        require_positive("the width of the struts", width)
        network = network.detach()
        check_values(network, "the network")
        kept = _largest_piece(network)
        widths = (width * network.stiffness * network.rest_length)[kept]
        bonds, vectors = network.bonds[kept], network.bond_vectors()[kept]
        if (bad := (widths == 0) | (vectors.norm(dim=1) == 0)).any():
            first, second = network.ids[bonds[bad][0]].tolist()
            raise InputError(
                f"the bond between atoms {first}-{second} has no length or no rest length, so it "
                "makes no strut; a strut is W × K × l0 wide"
            )
        turns = torch.linalg.solve(network.cell, (network.positions - network.origin).T).T.floor()
        positions = network.positions - (turns * torch.tensor(network.periodic)) @ network.cell.T
        return cls(network, bonds.numpy(), widths.numpy(), vectors.numpy(), positions.numpy())

    @property
    def lengths(self) -> Reals:
        return np.linalg.norm(self.vectors, axis=1)

    @property
    def ends(self) -> Reals:
        """(S, 2, D), with the first end inside the box."""
        start = self.positions[self.bonds[:, 0]]
        return np.stack([start, start + self.vectors], axis=1)

    @property
    def junction_widths(self) -> Reals:
        """(N,) that of the widest strut at each bead; 0 for a bead that is not in the sheet."""
        widest = np.zeros(len(self.positions))
        np.maximum.at(widest, self.bonds, self.widths[:, None])
        return widest

    def atoms(self, strut: int) -> tuple[int, int]:
        first, second = self.network.ids.numpy()[self.bonds[strut]].tolist()
        return first, second

    def copies(self, bounds: Reals, window: Reals) -> tuple[Indices, Reals]:
        """The rows and shifts of all copies of (M, 2, D) bounding boxes that meet a (2, D) one."""
        cell = self.network.cell.numpy()
        farthest = np.array(
            [window[0] - bounds.max(axis=(0, 1)), window[1] - bounds.min(axis=(0, 1))]
        )
        turns = np.array(list(itertools.product(*farthest.T))) @ np.linalg.inv(cell).T
        ranges = [
            range(math.floor(along.min()), math.ceil(along.max()) + 1) if repeats else [0]
            for along, repeats in zip(turns.T, self.network.periodic, strict=True)
        ]
        rows, shifts = [], []
        for shift in np.array(list(itertools.product(*ranges))) @ cell.T:
            meets = (bounds[:, 1] + shift >= window[0]) & (bounds[:, 0] + shift <= window[1])
            rows.append(np.flatnonzero(meets.all(axis=1)))
            shifts.append(np.tile(shift, (len(rows[-1]), 1)))
        return np.concatenate(rows), np.concatenate(shifts)


def _largest_piece(network: Network) -> torch.Tensor:
    """(B,) mask."""
    present = network.stiffness > 0
    if not present.any():
        raise InputError("no bond has K > 0, so there is nothing to cut")
    pieces = find_pieces(network.bonds[present], network.n_beads)[network.bonds[:, 0]]
    kept = present & (pieces == pieces[present].bincount().argmax())
    if loose := int((present & ~kept).sum()):
        warnings.warn(
            f"{loose} of the bonds are not joined to the largest piece, and are left out",
            GmdsWarning,
            stacklevel=4,
        )
    # Angles join nothing in a sheet.
    struts = network.without_bonds(~kept).replace(angle_stiffness=0 * network.angle_stiffness)
    for name, repeats, spans in zip("xyz", network.periodic, spanned_axes(struts), strict=False):
        if repeats and not spans:
            raise InputError(
                f"no chain of struts runs through the periodic box along {name}, so the part falls "
                "apart; check the bonds across the box's edges, or the boundary"
            )
    return kept
