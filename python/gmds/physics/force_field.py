"""The potential energy U(u, F) of a network, through the native kernels.

A bead is at F (x0 + u), so a link (a bond, a leg of an angle, or a pair) has the vector
F (reference + u[to] − u[from]). The references and the terms' coefficients are all that U takes
from the network, so gradients reach the network through those two tensors.
"""

from copy import copy
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import torch
from torch import Tensor

from gmds.cell import entries_of, inverted, mapped, matrix, product, with_tilts
from gmds.laws import Law, native_tables
from gmds.learned_terms import LearnedTerms
from gmds.native import core
from gmds.network import Network
from gmds.physics.loading import Loading
from gmds.physics.pairs import close_pairs, pair_terms
from gmds.protocol import Protocol
from gmds.trajectory import Trajectory
from gmds.units import UNITS

SKIN, WIDEST_REACH = 0.3, 4.0  # of the pair list, in cutoffs
STRUTS, CORNERS = (Law(row, "learned", "", (), False) for row in (core.STRUTS, core.CORNERS))


class Point(NamedTuple):
    """A value for each unknown, or a derivative with respect to it.

    A ForceField without pairs also takes a stack of frames.
    """

    displacement: Tensor  # (N, D) u; with learned terms (2N, D)
    stretch: Tensor  # F, as gmds.cell takes it: λ, and then any shear


class TermList(NamedTuple):
    """The terms of one law. An angle has two links and a learned term three, from one bead."""

    law: Law
    ends: Tensor  # (links, 2) from, to
    references: Tensor  # (links, D)
    coefficients: Tensor  # (terms, the law's), with angles in radians


@dataclass(frozen=True, kw_only=True, eq=False)
class Terms:
    lists: list[TermList]
    references: Tensor  # of all lists
    coefficients: Tensor  # likewise, flat
    system: Any  # the native copy
    cache: dict[Any, Any] = field(default_factory=dict)  # for what is derived from these terms


class ForceField:
    """One network's interactions. `terms` is replaced whenever the pair list is made anew."""

    def __init__(
        self, network: Network, protocol: Protocol, learned: LearnedTerms | None = None
    ) -> None:
        self.network, self.learned = network, learned
        self.loading = Loading(network, protocol, network.n_beads if learned else 0)
        self.pairs = network.pair_forces(protocol)
        self.cutoff = self.pairs.cutoff if self.pairs else 0.0
        self.masses = network.masses * UNITS[protocol.units].mass_to_energy
        self._bonded, self._ids = _bonded_terms(network), network.ids
        if learned:
            masses = self.masses * learned.mass_factors
            self.masses = torch.cat([masses, core.HIDDEN_MASS * masses])
            self._ids = torch.cat([network.ids, -network.ids])
            self._bonded += _learned_lists(learned, network.n_beads)
        still = network.positions.new_zeros(len(self.masses), network.dimension)
        self.rest = Point(still, self.loading.identity.clone())
        self._list_terms(self.rest, self.cutoff * (1 + SKIN))

    @classmethod
    def at(cls, run: Trajectory, frame: int = -1, *, tilts: bool = False) -> tuple[Self, Point]:
        """The forces of a trajectory, and one of its frames. `tilts` adds any that F leaves out."""
        displacement, deformation = run.displacement[frame], run.deformation[frame]
        if run.hidden:
            displacement = torch.cat([displacement, run.hidden.sites[frame]])
        if tilts:
            deformation = with_tilts(deformation, run.network.dimension)
        field = cls(run.network, run.protocol, run.hidden.terms if run.hidden else None)
        return field, Point(displacement, deformation)

    def under(self, protocol: Protocol) -> "ForceField":
        """The same forces with another loading. Supports are part of the native system."""
        loading = Loading(self.network, protocol)
        if loading.holds or self.loading.holds or self.learned:
            return ForceField(self.network, protocol, self.learned)
        other = copy(self)
        other.loading, other.rest = loading, self.rest._replace(stretch=loading.identity.clone())
        if self.pairs and len(loading.names) != len(self.loading.names):
            other._list_terms(other.rest, self._reach)
        return other

    def gradient(self, point: Point) -> Point:
        """∂U/∂u and ∂U/∂F, differentiably."""
        self.move_to(point)
        terms = self.terms
        return Point(*_Gradient.apply(terms, *point, terms.references, terms.coefficients))

    def energy(self, point: Point) -> float:
        self.move_to(point)
        return float(self.terms.system.evaluate(*point)[0])

    def forces(self, point: Point) -> Tensor:
        """(N, D) on the beads."""
        dimension, slopes = self.network.dimension, self.gradient(point).displacement
        if self.learned:
            slopes = slopes.unflatten(-2, (2, -1)).sum(dim=-3)
        return -slopes @ matrix(inverted(point.stretch, dimension), dimension)

    def stress(self, point: Point) -> Tensor:
        """The virial over the current volume, compression positive, for each entry of F."""
        dimension, slope = self.network.dimension, self.gradient(point).stretch
        if slope.shape[-1] == dimension:
            virial, edges = point.stretch * slope, point.stretch
        else:
            virial = entries_of(matrix(slope, dimension) @ matrix(point.stretch, dimension).mT)
            edges = point.stretch[..., :dimension]
        return -virial / (edges * self.network.extent).prod(dim=-1, keepdim=True)

    def driven_stress(self, point: Point) -> Tensor:
        """With the sign of the strain. If nothing is driven, the virial along x."""
        loading = self.loading
        if loading.gauge is not None:
            return (self.forces(point) * loading.gauge).sum(dim=(-2, -1))
        entry = loading.names.index(loading.driven or "x")
        stress = self.stress(point)[..., entry]
        return stress if entry < self.network.dimension else -stress

    def link_stiffness(self) -> Tensor:
        """Of each bond, in the order of the lists, and then each pair's ε/σ² or the like."""
        network = self.network
        parts = [network.stiffness]
        if network.bond_laws:
            parts = [network.stiffness[group.rows] for group in network.bond_groups()]
        for law, _, _, wells in self.terms.lists:
            if law.family == "pair":
                size = [each.length for each in law.coefficients].index(1)
                parts.append(wells[:, 0] / wells[:, size] ** 2)
        return _joined(parts)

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

    def list_further(self, point: Point) -> bool:
        """After a failure that a missing contact may have caused. False if the list is wide."""
        if not self.pairs or self._reach >= WIDEST_REACH * self.cutoff:
            return False
        self._list_terms(point, WIDEST_REACH * self.cutoff)
        return True

    @torch.no_grad()
    def _reach_needed(self, center: Point, point: Point) -> float:
        """How far apart two beads can be at `center` if they touch at `point`."""
        dimension = self.network.dimension
        moved = mapped(center.stretch, point.displacement - center.displacement)
        back = product(center.stretch, inverted(point.stretch, dimension), dimension)
        shrinkage = back[:dimension].max() + back[dimension:].norm()
        return float(self.cutoff * shrinkage + 2 * moved.norm(dim=1).max())

    def _list_terms(self, center: Point, reach: float) -> None:
        network, loading, lists = self.network, self.loading, self._bonded
        self._center, self._reach = Point(*(value.detach() for value in center)), reach
        if self.pairs:
            with torch.no_grad():
                now = network.deformed(center.stretch, center.displacement[: network.n_beads])
                found = close_pairs(
                    now.positions.detach(), now.edges.detach(), reach, network.periodic
                )
            lists = lists + [TermList(*each) for each in pair_terms(network, self.pairs, *found)]
        ends = _joined([each.ends for each in lists])
        references = _joined([each.references for each in lists])
        coefficients = _joined([each.coefficients.ravel() for each in lists])
        counts = [(each.law.row, len(each.coefficients)) for each in lists]
        tables = native_tables(network.bond_laws.tables if network.bond_laws else ())
        system = (core.System2D if network.dimension == 2 else core.System3D)(
            self.masses,
            self._ids,
            ends,
            references,
            coefficients,
            counts,
            tables,
            loading.held,
            loading.forces,
            self.learned.arm if self.learned else 1.0,
            network.positions,
            network.edges,
            network.periodic,
        )
        self.terms = Terms(
            lists=lists, references=references, coefficients=coefficients, system=system
        )


def _joined(parts: list[Tensor]) -> Tensor:
    return parts[0] if len(parts) == 1 else torch.cat(parts)


def _bonded_terms(network: Network) -> list[TermList]:
    lists = []
    for law, rows, coefficients in network.bond_groups():
        ends = network.bonds[rows]
        lists.append(TermList(law, ends, network.link_vectors(ends), coefficients))
    for law, rows, coefficients in network.angle_groups():
        legs = network.angles[rows][:, [1, 0, 1, 2]].reshape(-1, 2)
        in_degrees = torch.tensor([each.is_angle for each in law.coefficients])
        lists.append(
            TermList(
                law,
                legs,
                network.link_vectors(legs),
                coefficients.deg2rad().where(in_degrees, coefficients),
            )
        )
    return lists


def _learned_lists(learned: LearnedTerms, beads: int) -> list[TermList]:
    """A rotation is a link from a bead to its second site."""
    ends = torch.cat([learned.bonds, learned.bonds.flip(1)])
    vectors = torch.cat([learned.vectors, -learned.vectors])

    def listed(law: Law, sites: list[Tensor], references: list[Tensor], values: Tensor) -> TermList:
        vertex, *others = sites
        links = torch.stack([torch.stack([vertex, other], dim=1) for other in others], dim=1)
        return TermList(law, links.flatten(0, 1), torch.stack(references, 1).flatten(0, 1), values)

    (near, far), chord = learned.bonds.T, learned.vectors
    first, second = learned.legs.T
    vertex = ends[first, 0]
    return [
        listed(
            STRUTS,
            [near, far, near + beads, far + beads],
            [chord, torch.zeros_like(chord), chord],
            learned.struts,
        ),
        listed(
            CORNERS,
            [vertex, ends[first, 1], ends[second, 1], vertex + beads],
            [vectors[first], vectors[second], vectors.new_zeros(len(first), chord.shape[1])],
            learned.corners,
        ),
    ]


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
