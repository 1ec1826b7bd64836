"""The nearest minimum of the energy, and its derivative. cpp/solver/problem.h states the problem.

By the implicit function theorem the backward pass is one linear solve, however many iterations the
forward pass took.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import torch
from torch import Tensor

from gmds.errors import ConvergenceError
from gmds.physics.force_field import ForceField, Point


class Solution(NamedTuple):
    point: Point
    converged: bool


@dataclass(frozen=True, kw_only=True)
class Newton:
    """Settings of the solver. The force field's loading says what is free."""

    accuracy: float  # the strain that it would take to balance the force left on a bead
    max_iterations: int = 60
    backward_reduction: float = 1e-7

    def minimize(self, field: ForceField, guess: Point, tether: float) -> Solution:
        """With each bead tethered to u = 0. The caller must check `converged`."""
        field.move_to(guess)
        loading = field.loading
        while True:
            terms = field.terms
            if Newton not in terms.cache:
                settings = loading.free.double(), tether, loading.load.item()
                terms.cache[Newton] = terms.system.Newton(terms.system, *settings)
            native = terms.cache[Newton]
            *values, converged = native.minimize(*guess, self.accuracy, self.max_iterations)
            point = Point(*values)
            if not (converged and field.widen(guess, point)):
                break
        inputs = (guess.stretch, terms.references, terms.coefficients)
        how = native, self.backward_reduction
        return Solution(Point(*_Stationary.apply(how, point, *inputs)), converged)


class _Stationary(torch.autograd.Function):
    """Passes on a point that is already solved for, and gives it its derivative."""

    @staticmethod
    def forward(
        ctx: Any, how: tuple[Any, float], point: Point, *inputs: Tensor
    ) -> tuple[Tensor, Tensor]:
        ctx.how = how
        ctx.save_for_backward(inputs[0], *point)
        return point.displacement, point.stretch

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, *incoming: Tensor) -> tuple[Tensor | None, ...]:
        if not any(values.any() for values in incoming):
            return (None,) * 5
        native, reduction = ctx.how
        converged, *by_inputs = native.backward(*ctx.saved_tensors, *incoming, reduction)
        if not converged:
            raise ConvergenceError(
                "the gradient's linear solve did not converge: the network is floppy, or at the "
                "point of buckling"
            )
        return None, None, *by_inputs
