"""Everything that decides a dataset's runs. Run i depends on this and on i, and on nothing else."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gmds.errors import InputError
from gmds.lammps.jamming import BEAD_RANGE
from gmds.protocol import LennardJones, Protocol

KINDS = ("displacement", "stiffness", "pruning", "perturbation")
GOLDEN = (math.sqrt(5) - 1) / 2
WIDEST_TOLERANCE = 0.01


@dataclass(frozen=True, kw_only=True)
class Plan:
    kinds: tuple[str, ...]  # taken in turn
    poisson_range: tuple[float, float]  # at the protocol's final strain
    beads: tuple[int, int]
    angle_stiffness: float | None
    seed: int
    protocol: Protocol
    dimension: int = 2
    detail: str | None = None  # the name of what makes the networks that LAMMPS runs

    def __post_init__(self) -> None:
        if not self.kinds or set(self.kinds) - set(KINDS):
            raise InputError(
                f"unknown kind in {list(self.kinds)}; use one or more of {', '.join(KINDS)}"
            )
        low, high = self.poisson_range
        if not -1 <= low < high <= 1:
            raise InputError(
                f"the Poisson range must run from low to high within -1 and 1, not {low} to {high}"
            )
        fewest, most = self.beads
        if not BEAD_RANGE[0] <= fewest <= most <= BEAD_RANGE[1]:
            raise InputError(
                f"the bead range must run from low to high within {BEAD_RANGE[0]} and "
                f"{BEAD_RANGE[1]}, not {fewest} to {most}"
            )
        if self.angle_stiffness is not None and not 0 < self.angle_stiffness < math.inf:
            raise InputError(f"the angle stiffness must be positive, not {self.angle_stiffness}")
        if self.protocol.push or self.protocol.supports:
            raise InputError("a dataset's networks are new, so no atom ids can be pushed or held")
        if self.seed < 0:
            raise InputError(f"the seed must not be negative, but is {self.seed}")

    @property
    def tolerance(self) -> float:
        """How near to its target a network is brought."""
        return min(WIDEST_TOLERANCE, (self.poisson_range[1] - self.poisson_range[0]) / 4)

    def to_dict(self) -> dict[str, Any]:
        """Without a dimension of 2 or a lack of detail, which older manifests do not state."""
        values = asdict(self) | {"protocol": self.protocol.to_dict()}
        return {
            name: v
            for name, v in values.items()
            if (name, v) not in (("dimension", 2), ("detail", None))
        }

    def target(self, index: int) -> float:
        """Golden-ratio steps, so that the first runs cover the range evenly for any count."""
        share = (np.random.default_rng(self.seed).random() + index * GOLDEN) % 1
        low, high = self.poisson_range
        return low + self.tolerance + share * (high - low - 2 * self.tolerance)

    def kind(self, index: int) -> str:
        return self.kinds[index % len(self.kinds)]

    def protocol_of(self, index: int) -> Protocol:
        if self.kind(index) == "perturbation":
            return self.protocol.replace(lj=self.protocol.lj or LennardJones())
        return self.protocol
