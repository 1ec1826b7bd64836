"""Solving with the beads' Hessian A, which may have zero modes, by one sparse factorisation.

What is factorised is A + τ, with a faint tether τ. Then τ (A + τ)⁻¹ keeps a zero mode and all but
erases any other, which tells the two apart without ever listing the modes.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmds.errors import ConvergenceError

Array = NDArray[np.float64]

TETHER = 1e-9  # in mean stiffnesses; a relaxation leaves a hundredth of this in a slack bond
UNFELT, SLIGHT = 1e-7, 1e-3  # shares of a displacement that are due to the tether
PASSES, SWEEPS = 2, 6


class Factorisation:
    """Of a native system at rest. Loads and displacements are (K, sites · D)."""

    def __init__(self, system: Any) -> None:
        self._factor = system.factorise_at_rest(TETHER)
        self._stiffness = system.mean_stiffness
        if not self._factor.positive:
            raise ConvergenceError(
                "the network is unstable at rest: its prestress would buckle it, so it has no "
                "linear response. Move its beads a little at random, so that it relaxes to a "
                "stable state"
            )

    def solve(self, loads: Array) -> tuple[Array, Array | None]:
        """The least displacements that balance `loads`, and any part of those that none can."""
        tethered, scaled = self._factor.solve, loads / self._stiffness
        moved = tethered(scaled)
        squares = np.vecdot(moved, moved)
        if (TETHER * squares <= UNFELT * np.vecdot(moved, scaled)).all():
            return moved, None
        correction = TETHER * tethered(moved)
        if (np.vecdot(correction, correction) <= SLIGHT**2 * squares).all():
            return moved + correction, None
        loose = scaled
        for _ in range(PASSES):
            carried = loose
            for _ in range(SWEEPS):
                carried = carried - TETHER * tethered(carried)
            loose = loose - carried
        moved = tethered(scaled - loose)
        return moved + TETHER * tethered(moved), loose * self._stiffness
