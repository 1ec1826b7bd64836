"""What a design may change, as one vector without units.

The vector holds each bead's move in bead spacings, then the logarithm of each bond's stiffness
multiplier. Zero is the input network. What may not change has both of its bounds at zero.
Where bonds are only removed, a bond's entry is its multiplier less one instead: 0 or REMOVED.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from gmds.design.zones import room_to_move
from gmds.errors import InputError
from gmds.network import Network
from gmds.observables import Pocket
from gmds.physics.relaxation import keep_unstressed
from gmds.protocol import Protocol

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

INSIDE = 1 - 1e-12  # so that rounding cannot take a multiplier out of its range
REMOVED = -1.0


class Variables:
    def __init__(
        self,
        network: Network,
        vary: str,
        stiffness_range: tuple[float, float],
        pocket: Pocket | None = None,
        protocols: Sequence[Protocol] = (),
        least: Array | None = None,
        pinned: tuple[int, ...] = (),
    ) -> None:
        """`least` has a further lower bound for each multiplier. `pinned` atom ids stay put."""
        self.network = network
        self.dimension = dimension = network.dimension
        self.spacing = bead_spacing(network)
        self.removes = vary == "bonds"
        self.movable = np.full(network.n_beads, vary in ("positions", "both"))
        tunable = (network.stiffness > 0).numpy() & (vary != "positions")
        if pocket is not None:
            self.movable &= pocket.beads.numpy()
            tunable &= pocket.bonds.numpy()
        room = room_to_move(network, protocols) / self.spacing
        room[:, np.isin(network.ids, pinned)] = 0
        self.movable &= (room[0] < room[1]).any(axis=1)
        self.anchored = bool(np.isfinite(room).any())
        self.is_move = np.arange(room[0].size + len(tunable)) < room[0].size
        self.free = np.concatenate(
            [self.movable.repeat(dimension) & (room[0] < room[1]).ravel(), tunable]
        )
        low, high = (0.0, 0.0) if self.removes else np.log(stiffness_range)
        middle, half = (low + high) / 2, INSIDE * (high - low) / 2
        self.lower = np.where(
            self.free, np.append(room[0], np.full(len(tunable), middle - half)), 0.0
        )
        self.upper = np.where(
            self.free, np.append(room[1], np.full(len(tunable), middle + half)), 0.0
        )
        if least is not None:
            self._keep_above(np.log(least.clip(min=1e-300) / INSIDE))

    def _keep_above(self, logarithms: Array) -> None:
        tuned = ~self.is_move
        if (short := logarithms > self.upper[tuned] + 1e-9).any():
            first, second = self.network.ids[self.network.bonds[int(short.argmax())]].tolist()
            raise InputError(
                f"{short.sum()} struts, such as that between atoms {first} and {second}, cannot "
                "reach the least width; lower min-width, raise the sheet's width, or let the "
                "stiffness vary further"
            )
        self.lower[tuned] = logarithms.clip(self.lower[tuned], self.upper[tuned])

    def start(self) -> Array:
        """The input, or the nearest to it if the stiffness range leaves out 1."""
        return np.zeros(len(self.free)).clip(self.lower, self.upper)

    def moves(self, vector: Array) -> Array:
        """(N, D), a view."""
        return vector[: self.dimension * self.network.n_beads].reshape(-1, self.dimension)

    def multipliers(self, vector: Array) -> Array:
        entries = vector[~self.is_move]
        return 1 + entries if self.removes else np.exp(entries)

    def flipped(self, vector: Array, rows: NDArray[np.int64]) -> Array:
        """With these bonds removed or, if they have been, put back."""
        places, new = np.flatnonzero(~self.is_move)[rows], vector.copy()
        new[places] = REMOVED - vector[places]
        return new

    def rmsd(self, vector: Array) -> float:
        return self.spacing * math.sqrt(np.square(self.moves(vector)).sum(axis=1).mean())

    def mass_shares(self) -> Array:
        """(N,) each bead's weight in the centre of mass of those that move; 0 if that may move."""
        masses = self.network.masses.numpy() * self.movable * (not self.anchored)
        return masses / (masses.sum() or 1.0)

    def recenter(self, vector: Array) -> None:
        moves = self.moves(vector)
        moves[self.movable] -= self.mass_shares() @ moves

    def apply(self, vector: Tensor) -> Network:
        """The designed network, differentiably.

        Rest lengths and rest angles follow the moves, so a network without stress stays so, and
        one with prestress keeps each bond's strain. K l0 is constant but for the multiplier,
        and the energies and lengths of any other law scale as a spring's do.
        """
        network = self._applied(vector)
        laws = (group.law for group in network.angle_groups())
        follows = all(any(each.is_angle for each in law.coefficients) for law in laws)
        return keep_unstressed(network) if follows else network

    def _applied(self, vector: Tensor) -> Network:
        old = self.network
        moves, entries = vector.split([old.positions.numel(), len(old.bonds)])
        if self.removes:
            scaled = old.replace(stiffness=old.stiffness * (1 + entries))
            return scaled.without_bonds(entries == REMOVED)
        stiffness = old.stiffness * entries.exp()
        if not self.movable.any():
            return old.replace(stiffness=stiffness)
        new = old.replace(positions=old.positions + self.spacing * moves.view_as(old.positions))
        growth = new.bond_vectors().norm(dim=1) / old.bond_vectors().norm(dim=1)
        new = new.replace(stiffness=stiffness / growth, rest_length=old.rest_length * growth)
        if not len(old.angles):
            return new
        rest_angle = old.rest_angle + (new.angle_sizes() - old.angle_sizes())
        return new.replace(rest_angle=rest_angle.clamp(min=0).minimum(old.rest_angle.clamp(180)))


def bead_spacing(network: Network) -> float:
    volume = (network.extent.prod() / network.n_beads).item()
    return math.sqrt(volume) if network.dimension == 2 else math.cbrt(volume)
