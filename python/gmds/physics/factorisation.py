"""Solving with the beads' Hessian A, which may have zero modes, by one sparse factorisation.

What is factorised is A + τ, with a faint tether τ. Then τ (A + τ)⁻¹ keeps a zero mode and all but
erases any other, which tells the two apart without ever listing the modes.
"""

from typing import Any

import qdldl
import torch
from scipy.sparse import csc_matrix
from torch import Tensor

from gmds.errors import ConvergenceError

TETHER = 1e-9  # in mean stiffnesses; a relaxation leaves a hundredth of this in a slack bond
UNFELT, SLIGHT = 1e-7, 1e-3  # shares of a displacement that are due to the tether
PASSES, SWEEPS = 2, 6


class Factorisation:
    """Of a native system at rest. Loads and displacements are (K, sites, D)."""

    def __init__(self, system: Any) -> None:
        columns, self.slope = system.hessian_at_rest(TETHER)
        size = len(columns[2]) - 1
        self._stiffness = system.mean_stiffness
        self._solver = qdldl.Solver(csc_matrix(columns, shape=(size, size)), upper=True)
        if not (self._solver.factors()[1] > 0).all():
            raise ConvergenceError(
                "the network is unstable at rest: its prestress would buckle it, so it has no "
                "linear response. Move its beads a little at random, so that it relaxes to a "
                "stable state"
            )

    def solve(self, loads: Tensor) -> tuple[Tensor, Tensor | None]:
        """The least displacements that balance `loads`, and any part of those that none can."""
        scaled = loads / self._stiffness
        moved = self._tethered(scaled)
        squares = _dots(moved, moved)
        if (TETHER * squares <= UNFELT * _dots(moved, scaled)).all():
            return moved, None
        correction = TETHER * self._tethered(moved)
        if (_dots(correction, correction) <= SLIGHT**2 * squares).all():
            return moved + correction, None
        loose = scaled
        for _ in range(PASSES):
            carried = loose
            for _ in range(SWEEPS):
                carried = carried - TETHER * self._tethered(carried)
            loose = loose - carried
        moved = self._tethered(scaled - loose)
        return moved + TETHER * self._tethered(moved), loose * self._stiffness

    def _tethered(self, loads: Tensor) -> Tensor:
        rows = [torch.from_numpy(self._solver.solve(row)) for row in loads.flatten(1).numpy()]
        return torch.stack(rows).view(loads.shape)


def _dots(left: Tensor, right: Tensor) -> Tensor:
    return torch.linalg.vecdot(left.flatten(1), right.flatten(1))
