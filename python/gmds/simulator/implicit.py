"""The `fast` preset's steps, with their derivative. Both are native: see cpp/stepping/.

The non-affine displacement obeys m FᵀF (ü + u̇/τ) = −∂U/∂u. An implicit scheme writes ü + u̇/τ as
rate² (u − anchor), so each step is one Newton solve, and its derivative one linear solve.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from gmds.cell import PLACES, with_tilts
from gmds.errors import BranchWarning, ConvergenceError
from gmds.native import core
from gmds.physics.force_field import ForceField, Point, Terms
from gmds.protocol import Protocol
from gmds.simulator.gates import Gates, TorchGates
from gmds.simulator.graph import INVARIANT

TIGHTEST_BACKWARD = 1e-8


@dataclass(frozen=True)
class State:
    point: Point
    velocity: Tensor  # (N, D) du/dt
    changes: tuple[Tensor, Tensor]  # of u over the last steps, newest first
    box_rate: Tensor  # dF/dt over the last step
    steps: int = 0


class ImplicitStepper:
    """Steps of one length on one network.

    `gates` is a `core.FusedNetwork`, or a function; gradients also reach the latter's `parameters`.
    """

    def __init__(
        self,
        field: ForceField,
        protocol: Protocol,
        gates: Gates | None = None,
        tolerance: float | None = None,
        view: str = INVARIANT,
        parameters: Sequence[Tensor] = (),
    ) -> None:
        self.field, self.protocol, self.gates, self.view = field, protocol, gates, view
        self.parameters = tuple(parameters)
        self.length = protocol.duration / protocol.coarse_steps
        self.tolerance = tolerance or core.TOLERANCE
        self.backward_reduction = max(self.tolerance / 2, TIGHTEST_BACKWARD)
        self._solver: _Solver | None = None
        self._progress: Any = None

    def start(self) -> State:
        (still, unstrained), loading = self.field.rest, self.field.loading
        velocity = loading.velocities if loading.holds else still
        return State(self.field.rest, velocity, (still, still), torch.zeros_like(unstrained))

    def run(self) -> Point | Iterator[Point]:
        """What `record` takes. Pairs are listed anew as beads move, so they need single steps."""
        return self.frames() if self.field.pairs else self.stacked()

    def frames(self) -> Iterator[Point]:
        state = self.start()
        for _ in range(self.protocol.coarse_steps):
            state = self.step(state)
            yield state.point

    def stacked(self) -> Point:
        """All frames, from the state of rest on."""
        if self.field.pairs:
            return Point(*map(torch.stack, zip(self.field.rest, *self.frames(), strict=True)))
        return Point(*self._advance(self.start(), self.protocol.coarse_steps)[:2])

    def step(self, state: State) -> State:
        _, boxes, rows, box_rate = self._advance(state, 1)
        displacement, velocity, newest, older = rows.unbind(1)
        point = Point(displacement, boxes[-1])
        return State(point, velocity, (newest, older), box_rate, state.steps + 1)

    def _advance(self, state: State, steps: int) -> tuple[Tensor, ...]:
        field = self.field
        rows = torch.stack([state.point.displacement, state.velocity, *state.changes], dim=1)
        start = (rows, state.point.stretch, state.box_rate)
        field.move_to(state.point)
        while True:
            if self._solver is None or self._solver.terms is not field.terms:
                self._solver = _Solver(self)
            solver = self._solver
            inputs = (*start, *solver.inputs)
            taping = torch.is_grad_enabled() and any(each.requires_grad for each in inputs)
            earlier = self._progress if state.steps else None
            with torch.set_grad_enabled(taping):  # for a network that runs in PyTorch
                progress, *found = solver.native.advance(
                    earlier, *start, state.steps, steps, taping
                )
            if progress.failed_attempts is not None and field.list_further(state.point):
                continue
            self._require_converged(progress, state.steps)
            if not (field.pairs and field.widen(state.point, Point(found[0][-1], found[1][-1]))):
                break
        self._progress = progress
        self._warn_if_branched(progress, state.steps)
        if not taping:
            return tuple(found)
        return _Steps.apply((solver, progress, self.backward_reduction), found, *inputs)

    def _require_converged(self, progress: Any, taken: int) -> None:
        if progress.failed_attempts is not None:
            ranges = ", or a bond may leave its law's range" if self.field.network.bond_laws else ""
            raise ConvergenceError(
                f"the step from strain {self._strain_at(taken + progress.steps):.4g} did not "
                f"converge in {progress.failed_attempts} attempts at shorter sub-steps. The "
                f"network may be collapsing{ranges}: check the pressure and the coefficients, or "
                "use a smaller strain"
            )

    def _warn_if_branched(self, progress: Any, taken: int) -> None:
        if progress.branched_in is not None:
            before, after = (self._strain_at(taken + progress.branched_in + n) for n in (0, 1))
            warnings.warn(
                f"the network becomes unstable between strains {before:.4g} and {after:.4g}, and "
                "buckles or snaps. Which branch it takes is open to chance, so molecular dynamics "
                "may differ from here on",
                BranchWarning,
                stacklevel=1,
            )

    def _strain_at(self, step: int) -> float:
        return self.protocol.strain * step / self.protocol.coarse_steps + 0.0


class _Solver:
    """The native stepper for one list of terms, and the tensors that its numbers came from."""

    def __init__(self, stepper: ImplicitStepper) -> None:
        field, protocol, gates = stepper.field, stepper.protocol, stepper.gates
        network, loading = field.network, field.loading
        self.terms: Terms = field.terms
        self.hosted = TorchGates(gates, stepper.parameters) if callable(gates) else None
        driven = loading.names.index(loading.driven or "x")
        self.native = (core.Rollout2D if network.dimension == 2 else core.Rollout3D)(
            self.terms.system,
            self.hosted or gates,
            stepper.view,
            timestep=stepper.length,
            damp=protocol.damp,
            tolerance=stepper.tolerance,
            free=[name in loading.free_names for name in loading.names],
            compensating=[
                (name in loading.compensating) / (len(loading.compensating) or 1)
                for name in loading.names
            ],
            driven=[places[driven] for places in PLACES[network.dimension]],
            erate=protocol.erate if loading.driven else 0.0,
            pressure=loading.pressure,
        )
        self.inputs = (
            self.terms.references,
            self.terms.coefficients,
            field.masses,
            loading.forces,
            loading.load,
            with_tilts(network.edges, network.dimension) if loading.tied else loading.identity,
            *((field.link_stiffness(), network.mean_length) if gates is not None else ()),
            *stepper.parameters,
        )


class _Steps(torch.autograd.Function):
    """Passes on steps that are already taken, and gives them their derivative."""

    @staticmethod
    def forward(ctx: Any, how: tuple[Any, ...], found: list[Tensor], *_: Tensor) -> Any:
        ctx.how, ctx.entries = how, found[-1].numel()
        ctx.set_materialize_grads(False)
        return tuple(found)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, *incoming: Tensor | None) -> tuple[Tensor | None, ...]:
        solver, progress, reduction = ctx.how
        found = solver.native.reverse(progress, reduction, ctx.entries, *incoming)
        by_parameters = solver.hosted.take_gradients() if solver.hosted else []
        if found is None:
            raise ConvergenceError(
                "the gradient's linear solve did not converge: the network is floppy, or at the "
                "point of buckling"
            )
        # Without a network, the last two have no input.
        pairs = zip([*found, *by_parameters], ctx.needs_input_grad[2:], strict=False)
        return None, None, *(by if needed else None for by, needed in pairs)
