"""The bonds that a pruning has left, and which of them it may remove."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch

from gmds.connectivity import find_pieces
from gmds.design.limits import Indices
from gmds.design.rigidity import beads_of, shares
from gmds.design.variables import Array, Mask, Variables

LEAST_BACKING = 0.005  # the share of a pull across a bond that the rest must take, for it to go
SOLVED_AT_ONCE = 600  # bonds


@dataclass(frozen=True)
class Frame:
    """Masks and rows are over the input's bonds."""

    variables: Variables
    vector: Array

    @property
    def removed(self) -> Mask:
        return self.variables.multipliers(self.vector) == 0

    @property
    def free(self) -> Mask:
        return self.variables.free[~self.variables.is_move]

    @property
    def excess(self) -> Indices:
        """(N,) each bead's bonds beyond the fewest."""
        network = self.variables.network
        counts = np.bincount(self._carrying().ravel(), minlength=network.n_beads)
        return counts - (network.dimension + 1)

    @property
    def spare(self) -> Mask:
        """Whether both ends have more than the fewest bonds."""
        return (self.excess[self.variables.network.bonds.numpy()] > 0).all(axis=1)

    def flipped(self, rows: Indices) -> "Frame":
        """With these bonds removed or, if they have been, put back."""
        return Frame(self.variables, self.variables.flipped(self.vector, rows))

    def shares(self, rows: Indices, pairs: Indices | None = None) -> Array:
        return shares(self.variables.network, np.flatnonzero(self.removed), rows, pairs)

    def shares_in_push(self, rows: Indices, push: Sequence[int] | None) -> tuple[Array, Array]:
        """As they are, and as the loading feels them: a push backs bonds by holding its pair."""
        if not push:
            return (shared := self.shares(rows)), shared
        both = self.shares(rows, beads_of(self.variables.network, [push]))
        shared, pushed = both[:-1, :-1], both[:-1, -1]
        return shared, shared - np.outer(pushed, pushed) / both[-1, -1]

    def holds_without(self, rows: Indices, shared: Array) -> bool:
        """Whether it stays rigid and whole if these all go. `shared` has their `shares`."""
        backed = (1 - np.linalg.eigvalsh(shared) >= LEAST_BACKING).all()
        return bool(backed) and self.stays_whole(rows)

    def stays_whole(self, rows: Indices) -> bool:
        """For a network that stays rigid, which angles can keep it where no bond joins it."""
        angles = len(self.variables.network.angles)
        return not angles or self.flipped(rows)._pieces() == self._pieces()

    def binding(self) -> list[str]:
        """What keeps bonds from being removed, in words."""
        present, spare = self.free & ~self.removed, self.spare
        rows, needed = np.flatnonzero(present & spare), 0
        for start in range(0, len(rows), SOLVED_AT_ONCE):
            own = self.shares(rows[start : start + SOLVED_AT_ONCE]).diagonal()
            needed += int((1 - own < LEAST_BACKING).sum())
        fewest = self.variables.dimension + 1
        counts = {
            f"the least of {fewest} bonds on a bead": int((present & ~spare).sum()),
            "the need to stay rigid": needed,
        }
        return [f"{name} ({count} bonds)" for name, count in counts.items() if count]

    def _carrying(self) -> Indices:
        """The ends of the bonds that are left and have a stiffness."""
        network = self.variables.network
        return network.bonds.numpy()[(network.stiffness > 0).numpy() & ~self.removed]

    def _pieces(self) -> int:
        links = torch.from_numpy(self._carrying())
        return len(find_pieces(links, self.variables.network.n_beads).unique())
