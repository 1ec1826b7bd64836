"""The `fast` preset's steps: the differentiable twin of cpp/stepping/implicit_stepper.cpp.

The non-affine displacement obeys m FᵀF (ü + u̇/τ) = −∂U/∂u. An implicit scheme writes ü + u̇/τ as
rate² (u − anchor), so each step is one Newton solve. The numbers of both schemes come from
cpp/stepping/implicit_scheme.h, and cpp/stepping/step_control.h decides how a step is divided.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import torch
from torch import Tensor

from gmds.cell import inverted, mapped
from gmds.errors import BranchWarning, ConvergenceError
from gmds.native import core
from gmds.physics.force_field import ForceField, Point
from gmds.physics.newton import Newton, native_solver
from gmds.protocol import Protocol
from gmds.simulator.graph import INVARIANT, Graph, build_graph

Gates = Callable[
    [Graph], Tensor
]  # (N, 2): the weight of each bead's third difference, as the view says


class Moment(NamedTuple):
    point: Point
    velocity: Tensor  # (N, D) du/dt
    box_rate: Tensor  # dF/dt over the last step or sub-step


@dataclass(frozen=True)
class State:
    point: Point
    velocity: Tensor
    changes: tuple[Tensor, Tensor]  # of u over the last steps, newest first
    box_rate: Tensor
    steps: int = 0


class ImplicitStepper:
    """Steps of one length on one network. The native step control calls it as a `Motion`."""

    def __init__(
        self,
        field: ForceField,
        protocol: Protocol,
        gates: Gates | None = None,
        tolerance: float | None = None,
        view: str = INVARIANT,
    ) -> None:
        self.field, self.protocol, self.gates, self.view = field, protocol, gates, view
        self.loading = loading = field.loading
        self.length = protocol.duration / protocol.coarse_steps
        self.houbolt = core.Houbolt(self.length, protocol.damp)
        tolerance, strain = (
            tolerance or core.TOLERANCE,
            protocol.rate * self.length if loading.driven else 0.0,
        )
        self.shares = field.masses[:, None] / field.masses.sum()  # in the drift of the whole
        self.mobile = loading.held == 0 if loading.holds else None
        if loading.holds:
            strain = max(
                strain, field.terms.system.strain_from_supports(self.length, loading.velocities)
            )
            self.shares = self.shares * (loading.held + loading.forces.abs() == 0).all(dim=0)
        self.newton = Newton(accuracy=core.accuracy(tolerance, strain), single=True)
        tighter = core.accuracy(core.TIGHTER_WITH_NOISE * tolerance, strain)
        self.noisy_newton = replace(self.newton, accuracy=tighter)
        self.bond_length = field.network.mean_length.item()
        self.watch = core.Watch()

    def frames(self) -> Iterator[Point]:
        still, unstrained = self.field.rest
        state = State(self.field.rest, still, (still, still), torch.zeros_like(unstrained))
        for _ in range(self.protocol.coarse_steps):
            state = self.step(state)
            yield state.point

    def step(self, state: State) -> State:
        self._start = state
        self.rewind()
        swing_time = self.field.terms.system.swing_time
        outcome = core.control_step(self, self.length, swing_time, state.steps, self.watch)
        point, velocity, _ = self._kept
        before, after = (
            self.protocol.strain * n / self.protocol.coarse_steps + 0.0
            for n in (state.steps, state.steps + 1)
        )
        if not outcome.converged:
            ranges = ", or a bond may leave its law's range" if self.field.network.bond_laws else ""
            raise ConvergenceError(
                f"the step from strain {before:.4g} did not converge in {outcome.attempts} "
                f"attempts at shorter sub-steps. The network may be collapsing{ranges}: check the "
                "pressure and the coefficients, or use a smaller strain"
            )
        if outcome.branched:
            warnings.warn(
                f"the network becomes unstable between strains {before:.4g} and {after:.4g}, and "
                "buckles or snaps. Which branch it takes is open to chance, so molecular dynamics "
                "may differ from here on",
                BranchWarning,
                stacklevel=1,
            )
        changes = (point.displacement - state.point.displacement, state.changes[0])
        if self.mobile is not None:
            velocity = velocity.where(self.mobile, self.loading.velocities)
        box_rate = (point.stretch - state.point.stretch) / self.length
        return State(point, velocity, changes, box_rate, state.steps + 1)

    def rewind(self) -> None:
        start = self._start
        self._kept = self._trial = Moment(start.point, start.velocity, start.box_rate)

    def keep(self) -> None:
        self._kept = self._trial

    @torch.no_grad()
    def grows(self, rate: float, repeats: float) -> bool:
        pairs = zip(self._start.point, self._trial.point, strict=True)
        ahead = (start.lerp(end, 1 + repeats) for start, end in pairs)
        native = native_solver(self.field.terms, self.loading.free, single=True)
        return bool(native.grows(*ahead, self.loading.load.item(), self.protocol.damp, rate))

    def leap(self) -> float:
        state, houbolt = self._start, self.houbolt
        u, (newest, older) = state.point.displacement, state.changes
        anchors = u.add(newest, alpha=houbolt.newest).add(older, alpha=houbolt.older)
        if self.gates is not None:
            anchors = anchors + self._correction(self.gates, state)
        with torch.no_grad():
            steady, gain = u + newest, newest - older
            guess = steady.add(gain, alpha=houbolt.momentum)
        point = self._solve(
            self.newton, self.length, guess, state.box_rate, anchors, houbolt.rate_squared
        )
        if point is None:
            return math.inf
        velocity = (11 * (point.displacement - u) - 7 * newest + 2 * older) / (6 * self.length)
        self._trial = Moment(point, velocity, state.box_rate)
        return self._largest(point.displacement.detach() - steady - gain)

    def substep(self, length: float, noise: int) -> float:
        stage, damp = core.STAGE_FRACTION * length, self.protocol.damp
        rest, rate_squared = length - stage, (1 / stage + 1 / damp) / stage
        (u, stretch), velocity, box_rate = self._kept
        newton = self.noisy_newton if noise else self.newton
        kicks = self.field.terms.system.thermal_kicks(damp, length, noise) if noise else None

        def backward_euler(
            time: float, guess: Tensor, box_rate: Tensor, start: Tensor, velocity: Tensor
        ) -> Point | None:
            anchors = start.add(velocity, alpha=1 / (stage * rate_squared))
            if kicks is not None:
                anchors = anchors + kicks / rate_squared
            return self._solve(newton, time, guess, box_rate, anchors, rate_squared)

        inner = backward_euler(stage, u + stage * velocity, box_rate, u, velocity)
        if inner is None:
            return math.inf
        slope = (inner.displacement - u) / stage
        base, first_order = u + rest * slope, u + length * slope
        velocity = velocity + (rest / stage) * (slope - velocity)
        outer = backward_euler(
            length, first_order, (inner.stretch - stretch) / stage, base, velocity
        )
        if outer is None:
            return math.inf
        velocity = (outer.displacement - base) / stage
        self._trial = Moment(outer, velocity, (outer.stretch - stretch) / length)
        return self._largest(outer.displacement.detach() - first_order.detach())

    def _largest(self, errors: Tensor) -> float:
        return torch.linalg.vector_norm(errors, dim=1).max().item() / self.bond_length

    def _correction(self, gates: Gates, state: State) -> Tensor:
        """Vanishes in steadily accelerating motion, and leaves the centre of mass where it is."""
        newest, older = state.changes
        third = (3 * self.length) * state.velocity - 4.5 * newest + 1.5 * older
        if self.mobile is not None:
            third = third * self.mobile
        history = torch.stack([newest, newest - older, third], dim=1)
        weights = gates(
            build_graph(
                self.field, state.point, history, self.length, self.protocol.damp, self.view
            )
        )
        correction = third * (
            weights.mean(dim=1, keepdim=True) if self.view == INVARIANT else weights
        )
        return correction - (self.shares * correction).sum(dim=0)

    def _solve(
        self,
        newton: Newton,
        time: float,
        guess: Tensor,
        box_rate: Tensor,
        anchors: Tensor,
        rate_squared: float,
    ) -> Point | None:
        """The point a `time` after the one last kept."""
        loading, (u, before) = self.loading, self._kept.point
        box, weights = loading.advanced(before, box_rate, time), self.field.masses * rate_squared
        if self.mobile is not None:
            pushed = anchors + mapped(inverted(box, u.shape[1]), loading.forces) / weights[:, None]
            anchors = pushed.where(self.mobile, u + time * loading.velocities)
        point, converged = newton.minimize(
            self.field, Point(guess, box), anchors, weights, loading.load
        )
        if converged and loading.tied:
            return point._replace(stretch=loading.with_tied_tilts(before, point.stretch, time))
        return point if converged else None
