"""The potential energy U(u, λ) of a network, through the native kernels.

A bead is at λ(x0 + u), so a link (a bond, a leg of an angle, or a pair) has the vector
λ(reference + u[to] − u[from]). The references and each term's two coefficients are all that U
takes from the network, so gradients reach the network through those two tensors.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import torch
from torch import Tensor

from gmds.network import Network
from gmds.physics.native import core
from gmds.physics.pairs import close_pairs, pair_terms
from gmds.protocol import Protocol
from gmds.units import UNITS

SKIN = 0.3  # of the pair list, in cutoffs


class Point(NamedTuple):
    """A value for each unknown, or a derivative with respect to it."""

    displacement: Tensor  # (N, 2) u
    stretch: Tensor  # (2,) λ


@dataclass(frozen=True, kw_only=True, eq=False)
class Terms:
    """All interactions: bonds, then angles (two links each, from the vertex), then pairs."""

    ends: Tensor  # (links, 2) from, to
    references: Tensor  # (links, 2)
    coefficients: Tensor  # (terms, 2): (K, l0), (K, θ0 in radians) or (ε, σ)
    cutoffs: Tensor  # (pairs,)
    system: Any  # the native copy, a `core.System`
    cache: dict[Any, Any] = field(default_factory=dict)  # for what is derived from these terms

    @property
    def n_pairs(self) -> int:
        return len(self.cutoffs)


class ForceField:
    """One network's interactions. `terms` is replaced whenever the pair list is made anew."""

    def __init__(self, network: Network, protocol: Protocol) -> None:
        self.network = network
        self.pairs = network.pair_forces(protocol)
        self.cutoff = self.pairs.cutoff if self.pairs else 0.0
        self.masses = network.masses * UNITS[protocol.units].mass_to_energy
        self.rest = Point(torch.zeros_like(network.positions), torch.ones_like(network.box))
        self._list_terms(self.rest, self.cutoff * (1 + SKIN))

    def gradient(self, point: Point) -> Point:
        """∂U/∂u and ∂U/∂λ, differentiably. The force on a bead is −(∂U/∂u) / λ."""
        self.move_to(point)
        terms = self.terms
        return Point(*_Gradient.apply(terms, *point, terms.references, terms.coefficients))

    def energy(self, point: Point) -> float:
        self.move_to(point)
        return float(self.terms.system.evaluate(*point)[0])

    def stress(self, point: Point) -> Tensor:
        """(2,) the virial along each axis over the current area, compression positive."""
        area = (point.stretch * self.network.box).prod()
        return -point.stretch * self.gradient(point).stretch / area

    def move_to(self, point: Point) -> None:
        """Make sure that the pair list holds every contact at `point`."""
        if self.pairs and self._reach_needed(self._center, point) > self._reach:
            self._list_terms(point, self.cutoff * (1 + SKIN))

    def widen(self, start: Point, end: Point) -> bool:
        """List the contacts at both points. True if some at `end` may have been missing."""
        if not self.pairs or self._reach_needed(self._center, end) <= self._reach:
            return False
        self._list_terms(start, self._reach_needed(start, end) + SKIN * self.cutoff)
        return True

    @torch.no_grad()
    def _reach_needed(self, center: Point, point: Point) -> float:
        """How far apart two beads can be at `center` if they touch at `point`."""
        moved = center.stretch * (point.displacement - center.displacement)
        shrinkage = (center.stretch / point.stretch).max()
        return float(self.cutoff * shrinkage + 2 * moved.norm(dim=1).max())

    def _list_terms(self, center: Point, reach: float) -> None:
        network = self.network
        self._center, self._reach = Point(*(value.detach() for value in center)), reach
        legs = network.angles[:, [1, 0, 1, 2]].reshape(-1, 2)
        ends = torch.cat([network.bonds, legs])
        references = network.separation(ends[:, 0], ends[:, 1])
        strengths = torch.cat([network.stiffness, network.angle_stiffness])
        rests = torch.cat([network.rest_length, network.rest_angle.deg2rad()])
        coefficients = torch.stack([strengths, rests], dim=1)
        cutoffs = coefficients.new_zeros(0)
        if self.pairs:
            with torch.no_grad():
                positions = center.stretch * (network.positions + center.displacement)
                found = close_pairs(positions, center.stretch * network.box, reach)
            pairs, vectors, wells = pair_terms(network, self.pairs, *found)
            ends, references = torch.cat([ends, pairs]), torch.cat([references, vectors])
            coefficients, cutoffs = torch.cat([coefficients, wells[:, :2]]), wells[:, 2]
        counts = (len(network.bonds), len(network.angles))
        self.terms = Terms(
            ends=ends,
            references=references,
            coefficients=coefficients,
            cutoffs=cutoffs,
            system=core.System(
                self.masses, network.ids, ends, references, coefficients, *counts, cutoffs
            ),
        )


class _Gradient(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, terms: Terms, *inputs: Tensor) -> tuple[Tensor, Tensor]:
        ctx.system = terms.system
        ctx.save_for_backward(*inputs[:2])
        _, by_displacement, by_stretch = terms.system.evaluate(*inputs[:2])
        return by_displacement, by_stretch

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, *direction: Tensor) -> tuple[Tensor | None, ...]:
        return None, *ctx.system.gradient_backward(*ctx.saved_tensors, *direction)
