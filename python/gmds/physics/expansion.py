"""U to second order about rest, solved once for every cause that can move the beads.

With H the Hessian over (u, F), a case x = (u, δF) has H x equal to the load on every free component
of u. Its gradient takes the form y · dH x, which cpp/solver/expansion.h gives. For a gradient that
arrives at the box's part of H x, the adjoint y is a sum of the cases already solved.
"""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from gmds.cell import ENTRIES, PLACES, with_tilts
from gmds.errors import ConvergenceError
from gmds.physics.factorisation import Factorisation
from gmds.physics.force_field import ForceField, Point

UNBALANCED = 1e-6  # the force, in K l0 of the mean bond or in shares of a load, that is no rounding
SLACK = 1e-7  # a stiffness of the box, over that of the bonds, that only the tether gives


class Cases(NamedTuple):
    """A unit change of each of the V entries of F, with the others fixed.

    With supports two more follow, in a fixed box: their motion in unit time, and their loads.
    """

    sites: Tensor  # (K, sites, D) u
    on_sites: Tensor  # (K, sites, D) the change of ∂U/∂u
    on_box: Tensor  # (K, V) the change of ∂U/∂F
    slope: Tensor  # (V,) ∂U/∂F at rest


class Expansion:
    """The values, which carry no gradient. `of` solves a field only once."""

    @classmethod
    def of(cls, field: ForceField) -> "Expansion":
        field.move_to(field.rest)
        if cls not in field.terms.cache:
            field.terms.cache[cls] = cls(field)
        return field.terms.cache[cls]

    @torch.no_grad()
    def __init__(self, field: ForceField) -> None:
        loading, self.system = field.loading, field.terms.system
        self.entries = entries = len(ENTRIES[field.network.dimension])
        self.mobile = 1 - loading.held if loading.holds else None
        force = self.system.mean_stiffness * self.system.mean_length
        self.energy = force * self.system.mean_length * len(field.network.bonds)
        self.factorisation = Factorisation(self.system)
        self.boxes = torch.eye(entries + 2 * bool(loading.holds), entries, dtype=torch.float64)
        imposed = self.boxes.new_zeros(len(self.boxes), *field.rest.displacement.shape)
        if loading.holds:
            imposed[-2] = loading.velocities
        loads = -self.system.products_at_rest(imposed, self.boxes)[0]
        if loading.holds:
            loads[-1] = loading.forces
        sites, loose = self.solve(loads)
        if loose is not None:
            sizes = loads.flatten(1).norm(dim=1)
            sizes[:entries] += force
            if (loose.flatten(1).norm(dim=1) > UNBALANCED * sizes).any():
                raise ConvergenceError(
                    "the network is floppy, and the load drives a motion that nothing resists, so "
                    "it has no linear response. Add bonds, angles or supports, or use engine gmds"
                )
        sites += imposed
        products = self.system.products_at_rest(sites, self.boxes)
        self.values = Cases(sites, *products, self.factorisation.slope)
        if not (self.values.on_box.sum() + self.values.slope.sum()).isfinite():
            raise ConvergenceError("the linear response is not finite; check the coefficients")

    def solve(self, loads: Tensor) -> tuple[Tensor, Tensor | None]:
        return self.factorisation.solve(loads if self.mobile is None else loads * self.mobile)

    def cases(self, references: Tensor, coefficients: Tensor, velocities: Tensor) -> Cases:
        """The values, as functions of these tensors, which must equal the field's."""
        return Cases(*_Cases.apply(self, references, coefficients, velocities))

    def settling(self, references: Tensor, coefficients: Tensor, moves: Tensor) -> Point:
        """Zeros, with the derivative of the relaxation that a change of these would set off.

        Each row of `moves` is the change of F as one free edge grows.
        """
        return Point(*_Settling.apply(self, references, coefficients, moves))


class _Cases(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, expansion: Expansion, *_: Tensor) -> tuple[Tensor, ...]:
        ctx.expansion = expansion
        ctx.set_materialize_grads(False)
        return tuple(values.clone() for values in expansion.values)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, *incoming: Tensor | None) -> tuple[Tensor | None, ...]:
        expansion: Expansion = ctx.expansion
        system, sites, boxes = expansion.system, expansion.values.sites, expansion.boxes
        by_sites, by_forces, by_box, by_slope = incoming
        left_boxes = torch.zeros_like(boxes) if by_box is None else by_box
        left = torch.tensordot(left_boxes, sites[: expansion.entries], dims=1)
        loads, loose = by_sites, None
        if by_forces is not None:
            left += by_forces
            pulls = system.products_at_rest(by_forces, torch.zeros_like(boxes))[0]
            loads = pulls if loads is None else loads + pulls
        if loads is not None:
            adjoint, loose = expansion.solve(loads)
            left -= adjoint
        by_velocities = None
        if expansion.mobile is not None and ctx.needs_input_grad[3]:
            reactions = system.products_at_rest(left[-2:-1], left_boxes[-2:-1])[0][0]
            by_velocities = reactions if by_sites is None else reactions + by_sites[-2]
            by_velocities = by_velocities * (1 - expansion.mobile)
        pairs = [left, left_boxes, sites, boxes]
        if loose is not None:  # the zero modes turn, and u stays at right angles to them
            still = torch.zeros_like(boxes)
            more = (loose, still, expansion.solve(sites)[0], still)
            pairs = [torch.cat(both) for both in zip(pairs, more, strict=True)]
        along = torch.zeros_like(boxes[0]) if by_slope is None else by_slope
        found = system.backward_at_rest(torch.zeros_like(sites[0]), along, *pairs)
        return None, *found, by_velocities


class _Settling(torch.autograd.Function):
    """The beads keep ∂U/∂u at zero, and each free edge its entry of the virial (∂U/∂F) Fᵀ."""

    @staticmethod
    def forward(ctx: Any, expansion: Expansion, *inputs: Tensor) -> tuple[Tensor, Tensor]:
        ctx.expansion, ctx.moves = expansion, inputs[2]
        return torch.zeros_like(expansion.values.sites[0]), torch.zeros_like(expansion.boxes[0])

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, by_sites: Tensor, by_box: Tensor) -> tuple[Tensor | None, ...]:
        expansion: Expansion = ctx.expansion
        (sites, _, on_box, slope), moves = expansion.values, ctx.moves
        dimension = sites.shape[2]
        rows = PLACES[dimension][0]
        virials = on_box[:, :dimension] + slope[:, None] * torch.eye(dimension)[rows]
        edges = moves[:, :dimension]
        compliance = torch.linalg.pinv(moves @ virials @ edges.T, atol=SLACK * expansion.energy)
        by_moves = moves @ (by_box + sites.flatten(1) @ by_sites.ravel())
        along_box = with_tilts(-(compliance @ by_moves) @ edges, dimension)
        along = torch.tensordot(along_box, sites, dims=1) - expansion.solve(by_sites[None])[0][0]
        nothing = (sites[:0], on_box[:0])
        return None, *expansion.system.backward_at_rest(along, along_box, *nothing, *nothing), None
