"""ITPO solved exactly, and its derivative.

The native Newton solver finds the stationary point of

    Φ(u, λ) = ½ Σ weight (u − anchor)² + U(u, λ) + load λx λy.

By the implicit function theorem, a gradient b at that point reaches a parameter p as
−x · ∂∇Φ/∂p, where ∇²Φ x = b. So the backward pass is one linear solve, however many
iterations the forward pass took.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import torch
from torch import Tensor

from gmds.errors import ConvergenceError
from gmds.physics.force_field import ForceField, Point, Terms
from gmds.physics.native import core


@dataclass(frozen=True, kw_only=True)
class Newton:
    """Settings of the solver. λy is always an unknown."""

    accuracy: float  # the strain that it would take to balance the force left on a bead
    free_x: bool = False
    single: bool = False  # linear solves in single precision: quicker, with the same answer
    max_iterations: int = 60
    backward_reduction: float = 1e-7

    def minimize(
        self, field: ForceField, guess: Point, anchors: Tensor, weights: Tensor, load: Tensor
    ) -> "Solution":
        """The minimum near `guess`. The caller must look at `converged`."""
        field.move_to(guess)
        while True:
            *values, result = self.native(field.terms, self.single).minimize(
                anchors, weights, load.item(), *guess, self.accuracy, self.max_iterations
            )
            point = Point(*values)
            converged = result.converged and bool(point.stretch.min() > 0)
            if not (converged and field.widen(guess, point)):
                break
        terms = field.terms
        inputs = (anchors, weights, load, terms.references, terms.coefficients)
        return Solution(Point(*_Stationary.apply(self, terms, point, *inputs)), converged)

    def native(self, terms: Terms, single: bool) -> Any:
        kind = core.SingleNewton if single else core.DoubleNewton
        if (kind, self.free_x) not in terms.cache:
            terms.cache[kind, self.free_x] = kind(terms.system, self.free_x)
        return terms.cache[kind, self.free_x]


class Solution(NamedTuple):
    point: Point
    converged: bool


class _Stationary(torch.autograd.Function):
    """Passes on a point that is already solved for, and gives it its derivative."""

    @staticmethod
    def forward(
        ctx: Any, newton: Newton, terms: Terms, point: Point, *inputs: Tensor
    ) -> tuple[Tensor, Tensor]:
        ctx.newton, ctx.terms = newton, terms
        ctx.save_for_backward(*point, *inputs[:3])
        return point.displacement, point.stretch

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, *incoming: Tensor) -> tuple[Tensor | None, ...]:
        displacement, stretch, anchors, weights, load = ctx.saved_tensors
        size = torch.cat([values.flatten() for values in incoming]).norm().item()
        if size == 0:
            return (None,) * 8
        converged, beads, box, (_, _, references, coefficients) = ctx.newton.native(
            ctx.terms, single=False
        ).backward(
            weights, load.item(), displacement, stretch, *incoming, ctx.newton.backward_reduction
        )
        if not converged:
            raise ConvergenceError(
                "the gradient's linear solve did not converge: the network is floppy, or at the "
                "point of buckling"
            )
        return (
            None,
            None,
            None,
            weights * beads,
            (anchors - displacement) * beads,
            -box.dot(stretch.flip(0)),
            -references,
            -coefficients,
        )
