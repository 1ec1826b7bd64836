"""The bonds that a pruning has left, and which of them it may remove."""

from dataclasses import dataclass

import numpy as np
import torch

from gmds.connectivity import find_pieces
from gmds.design.limits import Indices
from gmds.design.rigidity import shares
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
    def spare(self) -> Mask:
        """Whether both ends have more than the fewest bonds."""
        network = self.variables.network
        counts = np.bincount(self._carrying().ravel(), minlength=network.n_beads)
        return (counts[network.bonds.numpy()] > network.dimension + 1).all(axis=1)

    def flipped(self, rows: Indices) -> "Frame":
        """With these bonds removed or, if they have been, put back."""
        return Frame(self.variables, self.variables.flipped(self.vector, rows))

    def shares(self, rows: Indices) -> Array:
        return shares(self.variables.network, np.flatnonzero(self.removed), rows)

    def holds_without(self, rows: Indices, shared: Array) -> bool:
        """Whether it stays rigid and whole if these all go. `shared` has their `shares`."""
        if (1 - np.linalg.eigvalsh(shared) < LEAST_BACKING).any():
            return False
        # Angles can keep a network rigid where no bond joins it.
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
