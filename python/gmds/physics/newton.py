"""ITPO solved exactly, and its derivative. cpp/solver/problem.h states what is minimised.

By the implicit function theorem the backward pass is one linear solve, however many iterations the
forward pass took.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import torch
from torch import Tensor

from gmds.errors import ConvergenceError
from gmds.physics.force_field import ForceField, Point, Terms


@dataclass(frozen=True, kw_only=True)
class Newton:
    """Settings of the solver. The force field's loading says what is free."""

    accuracy: float  # the strain that it would take to balance the force left on a bead
    single: bool = False  # linear solves in single precision: quicker, with the same answer
    max_iterations: int = 60
    backward_reduction: float = 1e-7

    def minimize(
        self, field: ForceField, guess: Point, anchors: Tensor, weights: Tensor, load: Tensor
    ) -> "Solution":
        """The minimum near `guess`, with a weight per bead. The caller must check `converged`."""
        field.move_to(guess)
        free = field.loading.free
        while True:
            *values, converged = native_solver(field.terms, free, self.single).minimize(
                anchors, weights, load.item(), *guess, self.accuracy, self.max_iterations
            )
            point = Point(*values)
            if not (converged and field.widen(guess, point)):
                break
        terms = field.terms
        inputs = (anchors, weights, load, guess.stretch, terms.references, terms.coefficients)
        return Solution(Point(*_Stationary.apply((self, terms, free), point, *inputs)), converged)


def native_solver(terms: Terms, free: Tensor, single: bool) -> Any:
    kind = terms.system.SingleNewton if single else terms.system.DoubleNewton
    if kind not in terms.cache:
        terms.cache[kind] = kind(terms.system, free.double())
    return terms.cache[kind]


class Solution(NamedTuple):
    point: Point
    converged: bool


class _Stationary(torch.autograd.Function):
    """Passes on a point that is already solved for, and gives it its derivative."""

    @staticmethod
    def forward(
        ctx: Any, solved_by: tuple[Newton, Terms, Tensor], point: Point, *inputs: Tensor
    ) -> tuple[Tensor, Tensor]:
        ctx.solved_by = solved_by
        ctx.save_for_backward(*inputs[:4], *point)
        return point.displacement, point.stretch

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, *incoming: Tensor) -> tuple[Tensor | None, ...]:
        if not any(values.any() for values in incoming):
            return (None,) * 8
        newton, terms, free = ctx.solved_by
        anchors, weights, load, *points = ctx.saved_tensors
        converged, *by_inputs = native_solver(terms, free, single=False).backward(
            anchors, weights, load.item(), *points, *incoming, newton.backward_reduction
        )
        if not converged:
            raise ConvergenceError(
                "the gradient's linear solve did not converge: the network is floppy, or at the "
                "point of buckling"
            )
        return None, None, *by_inputs
