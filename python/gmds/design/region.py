"""The designs that are allowed: the variables' bounds and all geometric limits together."""

import warnings

import numpy as np

from gmds.design.crossings import CrossingLimit
from gmds.design.holes import HoleLimit
from gmds.design.limits import (
    MARGIN,
    AngleLimit,
    ConeLimit,
    LengthLimit,
    Limit,
    Links,
    RmsdLimit,
    Rows,
    lengths_of,
)
from gmds.design.variables import Array, Variables
from gmds.errors import GmdsWarning

# In bead spacings. This is under 2.9 for a jammed network, so a ghost cutoff of 3 carries it.
LONGEST_BOND = 2.25
LONGEST_IN_BOXES = 0.45


class Region:
    def __init__(
        self,
        variables: Variables,
        min_length: float,
        min_angle: float,
        max_rmsd: float | None,
        holes: HoleLimit | None = None,
    ) -> None:
        self.variables = variables
        self.limits: dict[str, Limit | HoleLimit] = {}
        self.notes: list[str] = []
        if variables.movable.any():
            self._limit_moves(min_length, min_angle, max_rmsd)
        if holes:
            self.limits["the least hole"] = holes
            self._note(holes.floor.broken, "holes under the least size")

    def _limit_moves(self, min_length: float, min_angle: float, max_rmsd: float | None) -> None:
        variables = self.variables
        network = variables.network
        legs = network.angles[:, [1, 0, 1, 2]].reshape(-1, 2).sort(dim=1).values.unique(dim=0)
        links = Links.between(variables, np.vstack([network.bonds.numpy(), legs.numpy()]))
        drawn = lengths_of(links.drawn)
        # With prestress, the length and the rest length must both keep to the limit.
        full = drawn.copy()
        count = len(network.bonds)
        full[:count] = np.maximum(drawn[:count], network.rest_length.numpy() / variables.spacing)
        edges = network.box[list(network.periodic)].tolist()
        half_box = LONGEST_IN_BOXES * min(edges, default=np.inf) / variables.spacing
        longest = min(max(LONGEST_BOND, drawn.max()), half_box)

        moving = variables.movable[links.ends].any(axis=1)
        links = Links(links.ends[moving], links.drawn[moving])
        lengths = LengthLimit(links, min_length * full[moving])
        angles: AngleLimit | ConeLimit = (AngleLimit if network.dimension == 2 else ConeLimit)(
            variables, min_angle
        )
        self.limits = {
            "the shortest length": lengths,
            "the longest length": LengthLimit(links, longest, sign=-1),
            "the smallest angle": angles,
        }
        if max_rmsd is not None:
            self.limits["the RMSD limit"] = RmsdLimit(max_rmsd / variables.spacing)
        self._note(lengths.floor.broken, f"bonds under {min_length:g} of their rest length")
        self._note(angles.floor.broken, f"angles under {min_angle:g}°")

    def _note(self, broken: int, what: str) -> None:
        if broken:
            self.notes.append(f"the input has {what} ({broken}); none of them gets smaller")
            warnings.warn(self.notes[-1], GmdsWarning, stacklevel=3)

    def rows(self, limit: Limit | HoleLimit, vector: Array) -> Rows:
        if isinstance(limit, HoleLimit):
            return limit.at(vector)
        return limit(self.variables.moves(vector))

    def limits_near(self, vector: Array, reach: float) -> list[Limit | HoleLimit]:
        """What holds for a step from `vector` in which no bead goes further than `reach`."""
        # In 3D, bonds pass each other by.
        if not self.variables.movable.any() or self.variables.dimension == 3:
            return list(self.limits.values())
        crossings = CrossingLimit(self.variables, self.variables.moves(vector), reach)
        return [*self.limits.values(), crossings]

    def binding(self, vector: Array) -> list[str]:
        """The limits that `vector` touches, in words."""
        variables = self.variables
        found = []
        for name, limit in self.limits.items():
            slack = self.rows(limit, vector).slack
            if count := int((slack < 3 * MARGIN).sum()):
                found.append(name if len(slack) == 1 else f"{name} ({count} places)")
        room = np.minimum(vector - variables.lower, variables.upper - vector)
        if count := int((variables.free & ~variables.is_move & (room < MARGIN)).sum()):
            found.append(f"the ends of the stiffness range ({count} bonds)")
        return found
