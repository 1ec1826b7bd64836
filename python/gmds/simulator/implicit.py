"""The `fast` preset's steps: the differentiable twin of cpp/stepping/implicit_stepper.cpp.

The non-affine displacement obeys m λ² (ü + u̇/τ) = −∂U/∂u. An implicit scheme writes ü + u̇/τ as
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

from gmds.errors import BranchWarning, ConvergenceError
from gmds.physics.compression import pressure_load
from gmds.physics.force_field import ForceField, Point
from gmds.physics.native import core
from gmds.physics.newton import Newton
from gmds.protocol import Protocol
from gmds.simulator.graph import Graph, build_graph

Gates = Callable[[Graph], Tensor]  # (N, 2): the weight of each bead's third difference, per axis


class Moment(NamedTuple):
    point: Point
    velocity: Tensor  # (N, 2) du/dt
    transverse_rate: Tensor  # dλy/dt over the last step or sub-step


@dataclass(frozen=True)
class State:
    point: Point
    velocity: Tensor
    changes: tuple[Tensor, Tensor]  # of u over the last steps, newest first
    transverse_rate: Tensor
    steps: int = 0


class ImplicitStepper:
    """Steps of one length on one network. The native step control calls it as a `Motion`."""

    def __init__(
        self,
        field: ForceField,
        protocol: Protocol,
        gates: Gates | None = None,
        tolerance: float | None = None,
    ) -> None:
        self.field, self.protocol, self.gates = field, protocol, gates
        self.length = protocol.duration / protocol.coarse_steps
        self.houbolt = core.Houbolt(self.length, protocol.damp)
        self.load = pressure_load(field, protocol)
        tolerance, strain = tolerance or core.TOLERANCE, protocol.erate * self.length
        self.newton = Newton(accuracy=core.accuracy(tolerance, strain), single=True)
        tighter = core.accuracy(core.TIGHTER_WITH_NOISE * tolerance, strain)
        self.noisy_newton = replace(self.newton, accuracy=tighter)
        self.masses = field.masses[:, None]
        self.bond_length = field.network.rest_length.mean().item()
        self.watch = core.Watch()

    def frames(self) -> Iterator[Point]:
        still = self.field.rest.displacement
        state = State(self.field.rest, still, (still, still), still.new_zeros(()))
        for _ in range(self.protocol.coarse_steps):
            state = self.step(state)
            yield state.point

    def step(self, state: State) -> State:
        self._start = state
        self.rewind()
        swing_time = self.field.terms.system.swing_time
        outcome = core.control_step(self, self.length, swing_time, state.steps, self.watch)
        point, velocity, _ = self._kept
        if not outcome.converged:
            raise ConvergenceError(
                f"the step from strain {1 - state.point.stretch[0]:.4g} did not converge in "
                f"{outcome.attempts} attempts at shorter sub-steps. The network may be "
                "collapsing: check the pressure and the coefficients, or use a smaller strain"
            )
        if outcome.branched:
            warnings.warn(
                f"the network becomes unstable between strains {1 - state.point.stretch[0]:.4g} "
                f"and {1 - point.stretch[0]:.4g}, and buckles or snaps. Which branch it takes is "
                "open to chance, so molecular dynamics may differ from here on",
                BranchWarning,
                stacklevel=1,
            )
        changes = (point.displacement - state.point.displacement, state.changes[0])
        transverse_rate = (point.stretch[1] - state.point.stretch[1]) / self.length
        return State(point, velocity, changes, transverse_rate, state.steps + 1)

    def rewind(self) -> None:
        start = self._start
        self._kept = self._trial = Moment(start.point, start.velocity, start.transverse_rate)

    def keep(self) -> None:
        self._kept = self._trial

    @torch.no_grad()
    def grows(self, rate: float, repeats: float) -> bool:
        pairs = zip(self._start.point, self._trial.point, strict=True)
        ahead = (start.lerp(end, 1 + repeats) for start, end in pairs)
        native = self.newton.native(self.field.terms, single=True)
        return bool(native.grows(*ahead, self.load.item(), self.protocol.damp, rate))

    def leap(self) -> float:
        state, houbolt = self._start, self.houbolt
        (u, stretch), (newest, older) = state.point, state.changes
        anchors = u.add(newest, alpha=houbolt.newest).add(older, alpha=houbolt.older)
        if self.gates is not None:
            anchors = anchors + self._correction(self.gates, state)
        with torch.no_grad():
            steady, gain = u + newest, newest - older
            guess = steady.add(gain, alpha=houbolt.momentum)
        box = self._coasted(stretch, self.length, state.transverse_rate)
        point = self._solve(self.newton, Point(guess, box), anchors, houbolt.rate_squared)
        if point is None:
            return math.inf
        velocity = (11 * (point.displacement - u) - 7 * newest + 2 * older) / (6 * self.length)
        self._trial = Moment(point, velocity, state.transverse_rate)
        return self._largest(point.displacement.detach() - steady - gain)

    def substep(self, length: float, noise: int) -> float:
        stage, damp = core.STAGE_FRACTION * length, self.protocol.damp
        rest, rate_squared = length - stage, (1 / stage + 1 / damp) / stage
        (u, stretch), velocity, transverse_rate = self._kept
        newton = self.noisy_newton if noise else self.newton
        kicks = core.thermal_kicks(self.field.terms.system, damp, length, noise) if noise else None

        def backward_euler(guess: Point, start: Tensor, velocity: Tensor) -> Point | None:
            anchors = start.add(velocity, alpha=1 / (stage * rate_squared))
            if kicks is not None:
                anchors = anchors + kicks / rate_squared
            return self._solve(newton, guess, anchors, rate_squared)

        guess = Point(u + stage * velocity, self._coasted(stretch, stage, transverse_rate))
        inner = backward_euler(guess, u, velocity)
        if inner is None:
            return math.inf
        slope = (inner.displacement - u) / stage
        box = self._coasted(stretch, length, (inner.stretch[1] - stretch[1]) / stage)
        base, first_order = u + rest * slope, u + length * slope
        velocity = velocity + (rest / stage) * (slope - velocity)
        outer = backward_euler(Point(first_order, box), base, velocity)
        if outer is None:
            return math.inf
        velocity = (outer.displacement - base) / stage
        self._trial = Moment(outer, velocity, (outer.stretch[1] - stretch[1]) / length)
        return self._largest(outer.displacement.detach() - first_order.detach())

    def _largest(self, errors: Tensor) -> float:
        return torch.linalg.vector_norm(errors, dim=1).max().item() / self.bond_length

    def _correction(self, gates: Gates, state: State) -> Tensor:
        """Vanishes in steadily accelerating motion, and leaves the centre of mass where it is."""
        newest, older = state.changes
        third = (3 * self.length) * state.velocity - 4.5 * newest + 1.5 * older
        history = torch.stack([newest, newest - older, third], dim=1)
        graph = build_graph(self.field, state.point, history, self.length, self.protocol.damp)
        correction = gates(graph) * third
        return correction - (self.masses * correction).sum(dim=0) / self.masses.sum()

    def _coasted(self, stretch: Tensor, time: float, transverse_rate: Tensor) -> Tensor:
        rates = torch.stack([transverse_rate.new_tensor(self.protocol.erate), transverse_rate])
        return stretch.add(rates, alpha=time)

    def _solve(
        self, newton: Newton, guess: Point, anchors: Tensor, rate_squared: float
    ) -> Point | None:
        weights = self.masses * (rate_squared * guess.stretch.square())
        point, converged = newton.minimize(self.field, guess, anchors, weights, self.load)
        return point if converged else None
