"""The descent: damped Gauss-Newton steps with momentum, each kept only if it lowers the cost.

An epoch is one simulated trial. Every trial meets the limits, so the current design is always the
best valid one so far.
"""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import torch

from gmds.design.problem import Calibration, Problem, Trial
from gmds.design.step import LinearModel, take_step
from gmds.design.variables import Array, Variables
from gmds.errors import ConvergenceError
from gmds.observables import poisson_ratio, youngs_modulus

K = lambda n, d: float(os.environ.get(n, d))
FIRST_RADIUS, SMALLEST_RADIUS, LARGEST_RADIUS = K("R0", 0.03), 1e-8, K("RM", 1.0)
STIFFNESS_MOBILITY = K("SM", 16)
MOMENTUM = K("MOM", 0.9)
MEMORY = K("MEM", 0.9)
POWER = K("POW", 0.5)
FLOOR = K("FL", 0.1)
GROW = K("GROW", 1.3)
ATTEMPTS = 2
RHO = 0.5
JITTER = 0.003
PRECISE, CLOSE = 0.1, 0.5  # misses, in tolerances
PATIENCE, PATIENCE_WHEN_CLOSE = 40, 10  # epochs
STALLED_TARGETS, STALLED_LOSSES = 0.005, 1e-3
SMALLEST_LOSS_WEIGHT = 1e-6


@dataclass(frozen=True, kw_only=True)
class State:
    """All that the descent needs to go on exactly as if it had not been interrupted."""

    vector: Array
    velocity: Array
    activity: Array  # a running mean of each variable's share of the squared gradient
    radius: float = FIRST_RADIUS
    loss_weight: float = 1.0
    calibration: Calibration = field(default_factory=dict)
    history: tuple[dict[str, float], ...] = ()  # one entry per epoch, after one for the input
    since: int = 0  # the epoch from which costs can be compared

    @classmethod
    def start(cls, variables: Variables, seed: int, calibration: Calibration) -> Self:
        """A small random velocity breaks the symmetry of a lattice."""
        noise = np.random.default_rng(seed).normal(size=len(variables.free))
        velocity = JITTER * noise * variables.free
        return cls(
            vector=variables.start(),
            velocity=velocity,
            activity=np.zeros_like(noise),
            calibration=calibration,
        )

    @property
    def epoch(self) -> int:
        return max(0, len(self.history) - 1)

    def restarted(self, **changes: object) -> Self:
        """For going on with a changed cost."""
        fresh = {"velocity": 0 * self.velocity, "radius": FIRST_RADIUS, "since": self.epoch + 1}
        return replace(self, **fresh, **changes)  # type: ignore[arg-type]


def descend(problem: Problem, state: State, epochs: int) -> Iterator[State]:
    """Yield the state after each epoch, until it has converged or stalled, or `epochs` are done."""
    trial = problem.simulate(state.vector, state.calibration, state.loss_weight)
    if not state.history:
        state = _recorded(problem, state, trial)
        yield state
    model = None
    while state.epoch < epochs:
        if _finished(problem, state, trial):
            # Targets come first: the other losses give way until the targets are met.
            if (
                not problem.losses
                or trial.miss <= CLOSE
                or state.loss_weight < SMALLEST_LOSS_WEIGHT
            ):
                return
            state, model = state.restarted(loss_weight=state.loss_weight / 10), None
            trial = problem.simulate(state.vector, state.calibration, state.loss_weight)
        model = model or problem.linearise(trial, state.loss_weight)
        state, trial, model = _epoch(problem, state, trial, model)
        state = _recorded(problem, state, trial)
        yield state


def _epoch(
    problem: Problem, state: State, trial: Trial, model: LinearModel
) -> tuple[State, Trial, LinearModel | None]:
    variables = problem.region.variables
    scale = np.where(variables.is_move, 1.0, STIFFNESS_MOBILITY) * variables.free
    gradient = model.gradient()
    squares = scale * gradient**2
    if not squares.any():
        return replace(state, radius=0.0), trial, model
    count = variables.free.sum()
    activity = MEMORY * state.activity + squares * (count / squares.sum())
    # Variables that matter much take shorter steps, so that they do not hold back the others.
    mobility = scale / (activity * (count / activity.sum()) + FLOOR) ** POWER
    damping = math.sqrt(mobility @ gradient**2 / count) / (2 * state.radius)
    drift = MOMENTUM * state.velocity
    if not problem.losses:  # no momentum once a plain step would nearly arrive
        drift *= damping / (damping + mobility @ gradient**2 / (4 * trial.target_cost))

    state = replace(state, activity=activity)
    attempt = model
    for _ in range(int(ATTEMPTS)):
        vector = take_step(problem.region, state.vector, attempt, mobility, damping, drift)
        if vector is None:
            break
        step = vector - state.vector
        try:
            new = problem.simulate(vector, state.calibration, state.loss_weight)
            if new.cost < trial.cost:
                arrived = new.miss <= PRECISE and not problem.losses
                new_model = None if arrived else problem.linearise(new, state.loss_weight)
                growth = GROW if trial.cost - new.cost > RHO * model.gain(step) else 0.8
                radius = min(LARGEST_RADIUS, growth * state.radius)
                return replace(state, vector=vector, velocity=step, radius=radius), new, new_model
        except ConvergenceError:
            break  # the trial collapsed, and a shorter step may not
        if len(model.residuals) < 2:
            break
        # Aim again, allowing for how far the residuals were from linear.
        seen = torch.cat(new.residuals).detach().numpy()
        attempt = replace(model, residuals=seen - model.jacobian @ step)
    return replace(state, velocity=0 * state.velocity, radius=state.radius / 2), trial, model


def _finished(problem: Problem, state: State, trial: Trial) -> bool:
    if state.radius < SMALLEST_RADIUS:
        return True
    past = state.history[state.since :]
    if not problem.losses:
        lingering = (
            len(past) > PATIENCE_WHEN_CLOSE and past[-1 - PATIENCE_WHEN_CLOSE]["miss"] < CLOSE
        )
        if trial.miss <= PRECISE or (lingering and trial.miss < CLOSE):
            return True
    if len(past) <= PATIENCE:
        return False
    gain = past[-1 - PATIENCE]["cost"] - trial.cost
    if problem.losses:
        return gain <= STALLED_LOSSES * (past[0]["cost"] - trial.cost)
    return gain <= STALLED_TARGETS * trial.cost


def _recorded(problem: Problem, state: State, trial: Trial) -> State:
    entry = {
        "cost": trial.cost,
        "miss": trial.miss,
        "rmsd": problem.region.variables.rmsd(state.vector),
        "poisson_ratio": poisson_ratio(trial.trajectory).item(),
    }
    if not problem.ratio_only:
        entry["youngs_modulus"] = youngs_modulus(trial.trajectory).item()
    entry |= {name: value.item() for name, value in trial.values.items() if value.numel() == 1}
    return replace(state, history=(*state.history, entry))
