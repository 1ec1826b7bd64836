"""What a design may change, as one vector without units.

The vector holds each bead's move in bead spacings, then the logarithm of each bond's stiffness
multiplier. Zero is the input network. What may not change has both of its bounds at zero.
"""

import math

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from gmds.network import Network
from gmds.observables import Pocket

Array = NDArray[np.float64]

INSIDE = 1 - 1e-12  # so that rounding cannot take a multiplier out of its range


class Variables:
    def __init__(
        self,
        network: Network,
        vary: str,
        stiffness_range: tuple[float, float],
        pocket: Pocket | None = None,
    ) -> None:
        self.network = network
        self.spacing = math.sqrt(network.box.prod() / network.n_beads)
        self.movable = np.full(network.n_beads, vary != "stiffness")
        tunable = (network.stiffness > 0).numpy() & (vary != "positions")
        if pocket is not None:
            self.movable &= pocket.beads.numpy()
            tunable &= pocket.bonds.numpy()
        self.is_move = np.arange(2 * network.n_beads + len(tunable)) < 2 * network.n_beads
        self.free = np.concatenate([self.movable.repeat(2), tunable])
        low, high = np.log(stiffness_range)
        middle, half = (low + high) / 2, INSIDE * (high - low) / 2
        self.lower = np.where(self.free, np.where(self.is_move, -np.inf, middle - half), 0.0)
        self.upper = np.where(self.free, np.where(self.is_move, np.inf, middle + half), 0.0)

    def start(self) -> Array:
        """The input, or the nearest to it if the stiffness range leaves out 1."""
        return np.zeros(len(self.free)).clip(self.lower, self.upper)

    def moves(self, vector: Array) -> Array:
        """(N, 2), a view."""
        return vector[: 2 * self.network.n_beads].reshape(-1, 2)

    def multipliers(self, vector: Array) -> Array:
        return np.exp(vector[~self.is_move])

    def rmsd(self, vector: Array) -> float:
        return self.spacing * math.sqrt(np.square(self.moves(vector)).sum(axis=1).mean())

    def mass_shares(self) -> Array:
        """(N,) the weight of each bead in the centre of mass of those that move."""
        masses = self.network.masses.numpy() * self.movable
        return masses / (masses.sum() or 1.0)

    def recenter(self, vector: Array) -> None:
        moves = self.moves(vector)
        moves[self.movable] -= self.mass_shares() @ moves

    def apply(self, vector: Tensor) -> Network:
        """The designed network, differentiably.

        Rest lengths and rest angles follow the moves, so a network without stress stays so, and
        one with prestress keeps each bond's strain. K l0 is constant but for the multiplier.
        """
        old = self.network
        moves, logarithms = vector.split([2 * old.n_beads, len(old.bonds)])
        stiffness = old.stiffness * logarithms.exp()
        if not self.movable.any():
            return old.replace(stiffness=stiffness)
        new = old.replace(positions=old.positions + self.spacing * moves.view(-1, 2))
        growth = new.bond_vectors().norm(dim=1) / old.bond_vectors().norm(dim=1)
        new = new.replace(stiffness=stiffness / growth, rest_length=old.rest_length * growth)
        if not len(old.angles):
            return new
        rest_angle = old.rest_angle + (_angles(new) - _angles(old))
        return new.replace(rest_angle=rest_angle.clamp(min=0).minimum(old.rest_angle.clamp(180)))


def _angles(network: Network) -> Tensor:
    """In degrees, from 0 to 180 as in LAMMPS."""
    first, second = (network.separation(network.angles[:, 1], network.angles[:, i]) for i in (0, 2))
    cross = first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]
    return torch.atan2(cross.abs(), (first * second).sum(dim=1)).rad2deg()
