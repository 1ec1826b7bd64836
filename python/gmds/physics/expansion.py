"""U to second order about rest, solved once for every cause that can move the beads.

With H the Hessian over (u, F), a case x = (u, δF) has H x equal to the load on every free component
of u. Its gradient takes the form y · dH x, which cpp/solver/expansion.h gives. For a gradient that
arrives at the box's part of H x, the adjoint y is a sum of the cases already solved.

The stress is Cauchy's, σ = (∂U/∂F) Fᵀ / volume, tension positive. Where it is not zero at rest, its
change has terms beside ∂²U/∂F∂F: the links that carry it move, and the volume changes.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from gmds.cell import ENTRIES, PLACES, entries_of, matrix, with_tilts
from gmds.errors import ConvergenceError
from gmds.physics.factorisation import Array, Factorisation
from gmds.physics.force_field import ForceField, Point

UNBALANCED = 1e-6  # the force, in K l0 of the mean bond or in shares of a load, that is no rounding
SLACK = 1e-7  # a stiffness of the box, over that of the bonds, that only the tether gives


class Cases(NamedTuple):
    """A unit change of each of the V entries of F, with the others fixed.

    With supports two more follow, in a fixed box: their motion in unit time, and their loads.
    """

    sites: Tensor  # (K, sites, D) u; without supports, less the mean of the beads
    on_sites: Tensor  # (K, sites, D) the change of ∂U/∂u
    stresses: Tensor  # (K, V) the change of σ
    prestress: Tensor  # (V,) σ at rest


class Expansion:
    """The values, as arrays with a flat row of sites for each case. `of` solves a field once."""

    @classmethod
    def of(cls, field: ForceField) -> "Expansion":
        field.move_to(field.rest)
        if cls not in field.terms.cache:
            field.terms.cache[cls] = cls(field)
        return field.terms.cache[cls]

    def __init__(self, field: ForceField) -> None:
        loading, system = field.loading, field.terms.system
        self.system, self.dimension = system, field.network.dimension
        self.beads = field.network.n_beads
        self.mobile = 1 - _flat(loading.held) if loading.holds else None
        force = system.mean_stiffness * system.mean_length
        self.volume = _flat(field.network.extent).prod()
        self.slack = SLACK * force * system.mean_length * len(field.network.bonds) / self.volume
        self.factorisation = Factorisation(system)
        unrest, self.slope = system.gradient_at_rest()
        self.entries = entries = len(self.slope)
        self.boxes = np.eye(entries + 2 * bool(loading.holds), entries)
        imposed = np.zeros((len(self.boxes), len(unrest)))
        if loading.holds:
            imposed[-2] = _flat(loading.velocities)
        loads = -system.products_at_rest(imposed, self.boxes)[0]
        if loading.holds:
            loads[-1] = _flat(loading.forces)
        moved, loose = self.solve(loads)
        if loose is not None:
            sizes = np.linalg.norm(loads, axis=1) + force * self.boxes.sum(axis=1)
            if (np.linalg.norm(loose, axis=1) > UNBALANCED * sizes).any():
                raise ConvergenceError(
                    "the network is floppy, and the load drives a motion that nothing resists, so "
                    "it has no linear response. Add bonds, angles or supports, or use engine gmds"
                )
        self.sites = imposed + moved
        self.on_sites, self.on_box = system.products_at_rest(self.sites, self.boxes)
        if not np.isfinite(self.on_box).all():
            raise ConvergenceError("the linear response is not finite; check the coefficients")

    def solve(self, loads: Array) -> tuple[Array, Array | None]:
        return self.factorisation.solve(loads if self.mobile is None else loads * self.mobile)

    def cases(self, field: ForceField, *, symmetric: bool, edges: Array | None = None) -> Cases:
        """The values, as functions of what `field` was made from.

        A shear is simple, which also turns the stress, unless it is `symmetric`. With `edges`, as
        for `settled`, the gradient allows for the relaxation as well.
        """
        how = (self, _prestress_terms(len(self.boxes), self.dimension, symmetric), edges)
        inputs = (field.terms.references, field.terms.coefficients, field.loading.velocities)
        return Cases(*_Cases.apply(how, *inputs, field.network.extent))

    def settled(self, field: ForceField, edges: Array) -> Point:
        """The state of rest, with the derivative of the relaxation that a change would set off.

        Each row of `edges` is the change of F as one free edge grows.
        """
        terms = field.terms
        return Point(
            *_Settled.apply((self, edges), field.rest, terms.references, terms.coefficients)
        )

    def through_relaxation(self, edges: Array, by_sites: Array, by_box: Array) -> list[Array]:
        """From a gradient by the state of rest to one by the references and the coefficients.

        The beads keep ∂U/∂u at zero, and each free edge its entry of the virial (∂U/∂F) Fᵀ.
        """
        virials = self.on_box.copy()
        virials[range(self.entries), PLACES[self.dimension][0]] += self.slope
        kept = edges * (np.arange(self.entries) < self.dimension)
        along_box = np.zeros(self.entries)
        if len(edges):  # a floppy box stays as it is
            from scipy.linalg import lapack

            left, sizes, right, _ = lapack.dgesvd(edges @ virials @ kept.T)
            sizes[sizes <= self.slack * self.volume] = np.inf
            along_box -= (edges @ (by_box + self.sites @ by_sites) @ left / sizes) @ right @ kept
        along = along_box @ self.sites - self.solve(by_sites[None])[0][0]
        no_pairs = [self.sites[:0], self.boxes[:0]] * 2
        return self.system.backward_at_rest(along, along_box, *no_pairs)[:2]


@cache
def _prestress_terms(count: int, dimension: int, symmetric: bool) -> Array:
    """(K, V, V) what each entry of ∂U/∂F adds to the changes of σ, times the volume."""
    units = matrix(torch.eye(len(ENTRIES[dimension]), dtype=torch.float64), dimension)
    change, slope = units[:, None], units[None]
    terms = slope @ change.mT - slope * torch.einsum("klaa->kl", change)[..., None, None]
    if symmetric:
        turn, stress = (change - change.mT) / 2, slope + slope.triu(1).mT
        terms = terms - (turn @ stress - stress @ turn)
    return np.pad(entries_of(terms).mT.numpy(), ((0, count - len(units)), (0, 0), (0, 0)))


class _Cases(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, how: tuple[Expansion, Array, Array | None], *inputs: Tensor) -> Any:
        expansion, prestress_terms, _ = ctx.how = how
        ctx.extent = _flat(inputs[-1]).copy()
        ctx.virials = expansion.on_box + prestress_terms @ expansion.slope
        ctx.set_materialize_grads(False)
        shape = (len(expansion.boxes), -1, expansion.dimension)
        sites = expansion.sites.reshape(shape)
        shares = np.full((1, expansion.beads), (expansion.mobile is None) / expansion.beads)
        values = (
            sites - shares @ sites[:, : expansion.beads],
            expansion.on_sites.reshape(shape).copy(),
            ctx.virials / expansion.volume,
            expansion.slope / expansion.volume,
        )
        return tuple(map(torch.from_numpy, values))

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, *incoming: Tensor | None) -> tuple[Tensor | None, ...]:
        expansion, prestress_terms, edges = ctx.how
        system, sites, boxes = expansion.system, expansion.sites, expansion.boxes
        by_sites, by_forces, by_stresses, by_prestress = (
            np.zeros(like.shape) if values is None else values.numpy().reshape(like.shape)
            for values, like in zip(incoming, (sites, sites, boxes, expansion.slope), strict=True)
        )
        if incoming[0] is not None and expansion.mobile is None:
            centered = incoming[0].clone()
            centered[:, : expansion.beads] -= centered.sum(dim=1, keepdim=True) / expansion.beads
            by_sites = centered.flatten(1).numpy()
        by_box, by_slope = by_stresses / expansion.volume, by_prestress / expansion.volume
        by_growth = -np.vdot(by_box, ctx.virials) - by_slope @ expansion.slope  # of the volume
        by_slope += np.einsum("kv,kvw", by_box, prestress_terms)

        left, loads, loose = by_box @ sites[: expansion.entries], by_sites, None
        still = np.zeros(boxes.shape)
        if incoming[1] is not None:
            left, loads = left + by_forces, loads + system.products_at_rest(by_forces, still)[0]
        if incoming[0] is not None or incoming[1] is not None:
            adjoint, loose = expansion.solve(loads)
            left -= adjoint

        pairs = [left, by_box, sites, boxes]
        if loose is not None:  # the zero modes turn, and u stays at right angles to them
            more = (loose, still, expansion.solve(sites)[0], still)
            pairs = [np.concatenate(both) for both in zip(pairs, more, strict=True)]
        *found, by_rest = system.backward_at_rest(np.zeros(sites.shape[1]), by_slope, *pairs)
        if edges is not None:
            by_rest[1][: expansion.dimension] += by_growth
            settling = expansion.through_relaxation(edges, *by_rest)
            found = [direct + later for direct, later in zip(found, settling, strict=True)]

        by_velocities = None
        if expansion.mobile is not None:
            pulls = by_sites[-2] + system.products_at_rest(left[-2:-1], by_box[-2:-1])[0][0]
            by_velocities = torch.from_numpy(pulls * (1 - expansion.mobile))
            by_velocities = by_velocities.view(-1, expansion.dimension)
        by_extent = torch.from_numpy(by_growth / ctx.extent)
        return None, *map(torch.from_numpy, found), by_velocities, by_extent


class _Settled(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, how: tuple[Expansion, Array], rest: Point, *_: Tensor) -> Any:
        ctx.how = how
        return rest.displacement.clone(), rest.stretch.clone()

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, by_sites: Tensor, by_stretch: Tensor) -> tuple[Tensor | None, ...]:
        expansion, edges = ctx.how
        by_box = _flat(with_tilts(by_stretch, expansion.dimension))
        found = expansion.through_relaxation(edges, _flat(by_sites), by_box)
        return None, None, *map(torch.from_numpy, found)


def _flat(values: Tensor) -> Array:
    return values.detach().numpy().ravel()
