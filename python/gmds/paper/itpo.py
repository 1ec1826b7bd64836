"""Adam ITPO and its implicit derivative. cpp/dynamics/adam_itpo.h states the loss."""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from gmds.errors import ConvergenceError
from gmds.native import core
from gmds.physics.force_field import ForceField, Point


@dataclass(frozen=True, kw_only=True)
class AdamItpo:
    iterations: int
    learning_rate: float  # in mean rest lengths times the strain of one step
    energy: float
    force: float
    pressure: float
    # The Δt² k/m at which the weights hold. Elsewhere they follow it, so that a force moves a bead
    # by the same share of what Newton's law would. With 0 they hold everywhere.
    inertia: float = 0.0

    def refine(
        self, field: ForceField, anchor: Point, load: Tensor, strain: float, step: float = 0.0
    ) -> Point:
        """Move the beads, in a fixed box. The gradient is that of the loss's true minimum."""
        stiffness, factor = field.network.stiffness.mean(), 1.0
        if self.inertia:
            stiffness = stiffness.detach()  # it cancels
            factor = step**2 * (stiffness / field.masses.mean()).item() / self.inertia
        weights = factor * self.energy, factor**2 * self.force, factor**2 * self.pressure
        settings = core.AdamItpoSettings(self.iterations, self.learning_rate, *weights)
        field.move_to(anchor)
        while True:
            problem = (field.terms.system, settings, load.item())
            refined = Point(core.adam_refine(*problem, *anchor, strain), anchor.stretch)
            if not field.widen(anchor, refined):
                break
        network, terms = field.network, field.terms
        scalars = torch.stack([load, stiffness, network.mean_length])
        inputs = (*anchor, terms.references, terms.coefficients, scalars)
        return Point(_Minimum.apply(problem, refined, *inputs), anchor.stretch)


class _Minimum(torch.autograd.Function):
    """Passes on beads that are already refined, and gives them their derivative."""

    @staticmethod
    def forward(ctx: Any, problem: tuple[Any, ...], refined: Point, *inputs: Tensor) -> Tensor:
        ctx.problem = problem
        ctx.save_for_backward(refined.displacement, inputs[1])
        return refined.displacement

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, incoming: Tensor) -> tuple[Tensor | None, ...]:
        converged, *parts, scalars = core.adam_backward(*ctx.problem, *ctx.saved_tensors, incoming)
        if not converged:
            raise ConvergenceError(
                "the gradient's linear solve did not converge: ITPO's loss has no minimum here, "
                "so the network may be buckling"
            )
        return None, None, *parts, incoming.new_tensor(scalars)
