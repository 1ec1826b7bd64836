"""The geometric limits, as functions of the beads' moves. Lengths are in bead spacings.

A limit that the input already breaks somewhere is moved, there alone, to the input's value.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import torch
from numpy.typing import NDArray

from gmds.design.variables import Array, Variables

Indices = NDArray[np.int64]

MARGIN = 1e-3  # steps aim this far inside a limit, so that its curvature seldom matters
ROUNDING = 1e-10


class Rows(NamedTuple):
    """C conditions on k beads each."""

    slack: Array  # (C,) the condition holds where this is not negative
    margin: Array  # (C,) the slack to aim at
    beads: Indices  # (C, k)
    gradient: Array  # (C, k, D) of the slack, by each bead's move
    bonds: Indices | None = None  # (C, j), if it also depends on multipliers
    by_logarithms: Array | None = None  # (C, j)


class Limit(Protocol):
    def __call__(self, moves: Array) -> Rows: ...


@dataclass(frozen=True)
class Links:
    """Pairs of beads, each keeping the periodic image that it has in the input."""

    ends: Indices  # (L, 2)
    drawn: Array  # (L, D) from the first end to the second, in the input

    @classmethod
    def between(cls, variables: Variables, ends: Indices) -> "Links":
        return cls(
            ends,
            variables.network.separation(*torch.from_numpy(ends).T).numpy() / variables.spacing,
        )

    @classmethod
    def spokes(cls, variables: Variables) -> "Links":
        """Each bonded pair in both directions, in order of the first bead."""
        count, bonds = variables.network.n_beads, variables.network.bonds.numpy()
        keys = np.sort(bonds @ [[count, 1], [1, count]], axis=None)
        return cls.between(
            variables, np.column_stack(divmod(keys[np.diff(keys, prepend=-1) > 0], count))
        )

    def vectors(self, moves: Array) -> Array:
        return self.drawn + moves.take(self.ends[:, 1], 0) - moves.take(self.ends[:, 0], 0)


class Floor:
    """Lower bounds, lowered where the starting values are already below them."""

    def __init__(self, start: Array, bound: Array | float) -> None:
        self.broken = int((start < bound - ROUNDING).sum())
        self.bound = np.minimum(bound, start - ROUNDING)
        self.margin = np.minimum(MARGIN, start - self.bound)


class LengthLimit:
    """Each link is at least `bound` long or, with `sign` −1, at most."""

    def __init__(self, links: Links, bound: Array | float, sign: int = 1) -> None:
        self.links, self.sign = links, sign
        self.floor = Floor(sign * lengths_of(links.drawn), sign * bound)

    def __call__(self, moves: Array) -> Rows:
        vectors = self.links.vectors(moves)
        lengths = self.sign * lengths_of(vectors)
        along = vectors / lengths[:, None]
        gradient = np.stack([-along, along], axis=1)
        return Rows(lengths - self.floor.bound, self.floor.margin, self.links.ends, gradient)


class AngleLimit:
    """In 2D, neighbouring bonds at a bead keep their order, and stay `degrees` apart."""

    def __init__(self, variables: Variables, degrees: float) -> None:
        spokes = Links.spokes(variables)
        heading = np.arctan2(spokes.drawn[:, 1], spokes.drawn[:, 0])
        first = np.lexsort((heading, spokes.ends[:, 0]))
        hubs = spokes.ends[first, 0]
        last = np.append(hubs[1:] != hubs[:-1], True)
        second = first[np.where(last, np.searchsorted(hubs, hubs), np.arange(len(hubs)) + 1)]
        beads = np.column_stack([spokes.ends[first], spokes.ends[second, 1]])
        kept = (first != second) & variables.movable[beads].any(axis=1)
        self.spokes, self.heading = spokes, heading
        self.first, self.second, self.beads = first[kept], second[kept], beads[kept]
        self.drawn = (heading[self.second] - heading[self.first]) % (2 * np.pi)
        self.floor = Floor(self.drawn, np.radians(degrees))

    def __call__(self, moves: Array) -> Rows:
        x, y = self.spokes.vectors(moves).T
        turn = np.arctan2(y, x) - self.heading
        opening = (turn[self.second] - turn[self.first] + np.pi) % (2 * np.pi) - np.pi
        turning = np.column_stack([-y, x]) / (x * x + y * y)[:, None]
        first, second = turning.take(self.first, 0), turning.take(self.second, 0)
        gradient = np.stack([first - second, -first, second], axis=1)
        slack = self.drawn + opening - self.floor.bound
        return Rows(slack, self.floor.margin, self.beads, gradient)


class ConeLimit:
    """In 3D, where bonds have no order, any two at a bead stay `degrees` apart."""

    def __init__(self, variables: Variables, degrees: float) -> None:
        self.spokes = spokes = Links.spokes(variables)
        hubs = spokes.ends[:, 0]
        gaps = range(1, np.bincount(hubs).max() + 1)
        starts = [np.flatnonzero(hubs[gap:] == hubs[:-gap]) for gap in gaps]
        first = np.concatenate(starts)
        second = np.concatenate([start + gap for start, gap in zip(starts, gaps, strict=True)])
        beads = np.column_stack([spokes.ends[first], spokes.ends[second, 1]])
        kept = variables.movable[beads].any(axis=1)
        self.first, self.second, self.beads = first[kept], second[kept], beads[kept]
        self.drawn = self._opening(spokes.drawn)[0]
        self.floor = Floor(self.drawn, np.radians(degrees))

    def __call__(self, moves: Array) -> Rows:
        opening, first, second = self._opening(self.spokes.vectors(moves))
        gradient = np.stack([-first - second, first, second], axis=1)
        return Rows(opening - self.floor.bound, self.floor.margin, self.beads, gradient)

    def _opening(self, vectors: Array) -> tuple[Array, Array, Array]:
        """Each angle, and its derivatives with respect to its two legs."""
        lengths = lengths_of(vectors)[:, None]
        first, second = ((vectors / lengths)[leg] for leg in (self.first, self.second))
        cosine = np.einsum("ij,ij->i", first, second).clip(-1, 1)[:, None]
        sine = np.sqrt(1 - cosine**2) + ROUNDING
        return (
            np.arccos(cosine[:, 0]),
            (cosine * first - second) / (sine * lengths[self.first]),
            (cosine * second - first) / (sine * lengths[self.second]),
        )


@dataclass(frozen=True)
class RmsdLimit:
    largest: float

    def __call__(self, moves: Array) -> Rows:
        rmsd = np.sqrt(np.square(moves).sum() / len(moves))
        gradient = -moves / (len(moves) * (rmsd or 1.0) * self.largest)
        slack, beads = np.array([1 - rmsd / self.largest]), np.arange(len(moves))
        return Rows(slack, np.array([MARGIN]), beads[None], gradient[None])


def lengths_of(vectors: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
