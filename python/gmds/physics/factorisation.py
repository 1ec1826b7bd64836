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
UNFELT = 1e-7  # a share of the energy that the tether may take, with no correction
SLIGHT = 1e-3  # a first correction, over the displacement, that is too small for a zero mode
SETTLED = 1e-5  # a change, over what it changes, that ends an iteration
SWEEPS, MOST_PASSES = 6, 30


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
        if (TETHER * np.vecdot(moved, moved) <= UNFELT * np.vecdot(moved, scaled)).all():
            return moved, None
        correction = TETHER * tethered(moved)
        if _within(correction, SLIGHT, moved):
            return moved + correction, None
        loose = self._on_zero_modes(scaled)
        moved = correction = tethered(scaled - loose)
        for _ in range(MOST_PASSES):
            correction = TETHER * tethered(correction)
            moved = moved + correction
            if _within(correction, SETTLED, moved):
                break
        return moved, loose * self._stiffness

    def _on_zero_modes(self, loads: Array) -> Array:
        """Modes that are only a few times stiffer than the tether stay among them."""
        loose = loads
        for _ in range(MOST_PASSES):
            carried = loose
            for _ in range(SWEEPS):
                carried = carried - TETHER * self._factor.solve(carried)
            loose = loose - carried
            if _within(carried, SETTLED**2, loads):
                break
        return loose


def _within(change: Array, share: float, whole: Array) -> bool:
    return bool((np.vecdot(change, change) <= share**2 * np.vecdot(whole, whole)).all())
