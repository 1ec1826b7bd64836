"""Energy terms that a graph network has added to a network's own. They are unstressed at rest.

Each bead gets a hidden rotation, which the solver finds with the positions. It is carried by a
second site of next to no mass: a `Point` then has 2N rows, with the beads first.
cpp/learned/energies.h defines the terms.
"""

from dataclasses import dataclass
from typing import NamedTuple

from torch import Tensor


@dataclass(frozen=True, kw_only=True, eq=False)
class LearnedTerms:
    """For B bonds and C corners. The bonds' first ends are numbered first, and then the others."""

    bonds: Tensor  # (B, 2) those with a stiffness
    vectors: Tensor  # (B, D) at rest
    struts: Tensor  # (B, coefficients)
    legs: Tensor  # (C, 2) two ends at one bead
    corners: Tensor  # (C, coefficients)
    mass_factors: Tensor  # (N,) what is hidden also has inertia and friction
    arm: float  # a rotation's site is this far from its bead per radian


class Hidden(NamedTuple):
    """What a trajectory needs, besides the beads, to give its forces again."""

    terms: LearnedTerms
    sites: Tensor  # (F, N, D) u of the rotations' sites
