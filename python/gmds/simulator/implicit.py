"""The `fast` preset's steps: the differentiable twin of cpp/stepping/implicit_stepper.cpp.

The non-affine displacement obeys m λ² (ü + u̇/τ) = −∂U/∂u. An implicit scheme writes ü + u̇/τ as
rate² (u − anchor), so each step is one Newton solve. The numbers of both schemes come from
cpp/stepping/implicit_scheme.h.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from gmds.errors import ConvergenceError
from gmds.physics.compression import pressure_load
from gmds.physics.force_field import ForceField, Point
from gmds.physics.native import core
from gmds.physics.newton import Newton
from gmds.protocol import Protocol
from gmds.simulator.graph import Graph, build_graph

Gates = Callable[[Graph], Tensor]  # (N, 2): the weight of each bead's third difference, per axis


@dataclass(frozen=True)
class State:
    point: Point
    velocity: Tensor  # (N, 2) du/dt
    changes: tuple[Tensor, Tensor]  # of u over the last steps, newest first
    transverse_rate: Tensor  # dλy/dt over the last step
    steps: int = 0


class ImplicitStepper:
    """Steps of one length on one network."""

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
        accuracy = core.accuracy(tolerance or core.TOLERANCE, protocol.erate * self.length)
        self.newton = Newton(accuracy=accuracy, single=True)
        self.masses = field.masses[:, None]

    def frames(self) -> Iterator[Point]:
        still = self.field.rest.displacement
        state = State(self.field.rest, still, (still, still), still.new_zeros(()))
        for _ in range(self.protocol.coarse_steps):
            state = self.step(state)
            yield state.point

    def step(self, state: State) -> State:
        starting = state.steps < len(core.BOOTSTRAP_SUBSTEPS)
        count = core.BOOTSTRAP_SUBSTEPS[state.steps] if starting else core.REFINEMENT
        reached = None if starting else self._houbolt_step(state)
        while reached is None:
            if count > core.MAX_SUBSTEPS:
                raise ConvergenceError(
                    f"the step from strain {1 - state.point.stretch[0]:.4g} did not converge, even "
                    f"in {count // core.REFINEMENT} sub-steps. The network may be collapsing: "
                    "check the pressure and the coefficients, or use a shorter stride or a "
                    "smaller strain"
                )
            reached = self._substeps(state, count)
            count *= core.REFINEMENT
        point, velocity = reached
        changes = (point.displacement - state.point.displacement, state.changes[0])
        transverse_rate = (point.stretch[1] - state.point.stretch[1]) / self.length
        return State(point, velocity, changes, transverse_rate, state.steps + 1)

    def _houbolt_step(self, state: State) -> tuple[Point, Tensor] | None:
        houbolt, (u, stretch) = self.houbolt, state.point
        newest, older = state.changes
        anchors = u.add(newest, alpha=houbolt.newest).add(older, alpha=houbolt.older)
        if self.gates is not None:
            anchors = anchors + self._correction(self.gates, state)
        with torch.no_grad():
            guess = u + newest + houbolt.momentum * (newest - older)
        box = self._coasted(stretch, self.length, state.transverse_rate)
        point = self._solve(Point(guess, box), anchors, houbolt.rate_squared)
        if point is None:
            return None
        return point, (11 * (point.displacement - u) - 7 * newest + 2 * older) / (6 * self.length)

    def _correction(self, gates: Gates, state: State) -> Tensor:
        """Vanishes in steadily accelerating motion, and leaves the centre of mass where it is."""
        newest, older = state.changes
        third = (3 * self.length) * state.velocity - 4.5 * newest + 1.5 * older
        history = torch.stack([newest, newest - older, third], dim=1)
        graph = build_graph(self.field, state.point, history, self.length, self.protocol.damp)
        correction = gates(graph) * third
        return correction - (self.masses * correction).sum(dim=0) / self.masses.sum()

    def _substeps(self, state: State, count: int) -> tuple[Point, Tensor] | None:
        substep = self.length / count
        stage = core.STAGE_FRACTION * substep
        rest = substep - stage
        point, velocity, transverse_rate = state.point, state.velocity, state.transverse_rate
        for _ in range(count):
            u, stretch = point
            guess = Point(u + stage * velocity, self._coasted(stretch, stage, transverse_rate))
            inner = self._backward_euler(guess, u, velocity, stage)
            if inner is None:
                return None
            slope = (inner.displacement - u) / stage
            box = self._coasted(stretch, substep, (inner.stretch[1] - stretch[1]) / stage)
            base = u + rest * slope
            velocity = velocity + (rest / stage) * (slope - velocity)
            outer = self._backward_euler(Point(u + substep * slope, box), base, velocity, stage)
            if outer is None:
                return None
            point, velocity = outer, (outer.displacement - base) / stage
            transverse_rate = (outer.stretch[1] - stretch[1]) / substep
        return point, velocity

    def _backward_euler(
        self, guess: Point, start: Tensor, velocity: Tensor, time: float
    ) -> Point | None:
        rate_squared = (1 / time + 1 / self.protocol.damp) / time
        return self._solve(guess, start + velocity / (time * rate_squared), rate_squared)

    def _coasted(self, stretch: Tensor, time: float, transverse_rate: Tensor) -> Tensor:
        rates = torch.stack([transverse_rate.new_tensor(self.protocol.erate), transverse_rate])
        return stretch.add(rates, alpha=time)

    def _solve(self, guess: Point, anchors: Tensor, rate_squared: float) -> Point | None:
        weights = self.masses * (rate_squared * guess.stretch.square())
        point, converged = self.newton.minimize(self.field, guess, anchors, weights, self.load)
        return point if converged else None
