"""All that the descent needs to go on exactly as if it had not been interrupted."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gmds.design.problem import Calibration
from gmds.design.variables import Array, Variables

FIRST_RADIUS = 0.03
JITTER = 0.003
SCRAMBLE = 1.2  # the spread of the log multipliers


@dataclass(frozen=True, kw_only=True)
class State:
    vector: Array
    velocity: Array
    # A running sum of each variable's share of the squared gradient. In pruning, the epochs for
    # which each bond must stay as it is.
    activity: Array
    best: Array
    best_epoch: int | None = None  # None until an epoch has been judged by the present cost
    radius: float = FIRST_RADIUS  # the root mean square of a plain gradient step
    loss_weight: float = 1.0
    calibration: Calibration
    history: tuple[dict[str, float], ...] = ()  # one entry for the input, and one per epoch
    since: int = 0  # the first epoch of the present descent
    scrambles: int = 0

    @classmethod
    def start(cls, variables: Variables, seed: int, calibration: Calibration) -> Self:
        """A small random velocity breaks the symmetry of a lattice."""
        noise = np.random.default_rng(seed).normal(size=len(variables.free))
        return cls(
            vector=variables.start(),
            best=variables.start(),
            velocity=JITTER * noise * variables.free,
            activity=np.zeros_like(noise),
            calibration=calibration,
        )

    @property
    def epoch(self) -> int:
        return max(0, len(self.history) - 1)

    @property
    def comparable(self) -> tuple[dict[str, float], ...]:
        return self.history[self.since :]

    @property
    def best_entry(self) -> dict[str, float]:
        return {"miss": np.inf} if self.best_epoch is None else self.history[self.best_epoch]

    @property
    def best_miss(self) -> float:
        return self.best_entry["miss"]

    def restarted(self, **changes: Any) -> Self:
        """For going on from the best design with a changed cost."""
        return self._at_rest(vector=self.best, best_epoch=None, **changes)

    def scrambled(self, variables: Variables) -> Self:
        """For a new descent from the input with random stiffness, if its range allows that."""
        noise = np.random.default_rng(self.epoch).normal(size=len(self.vector))
        vector = (SCRAMBLE * noise * ~variables.is_move).clip(variables.lower, variables.upper)
        return self._at_rest(vector=vector, scrambles=self.scrambles + 1)

    def _at_rest(self, **changes: Any) -> Self:
        still = 0 * self.velocity
        return replace(self, velocity=still, radius=FIRST_RADIUS, since=self.epoch + 1, **changes)
