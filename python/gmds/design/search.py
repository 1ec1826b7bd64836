"""The descent: damped Gauss-Newton steps with momentum, inside the limits.

A step is kept if it beats the worst of the last few designs. Asking for more would trap the search
wherever a Lennard-Jones contact opens or closes.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import torch

from gmds.design.problem import Problem, Trial
from gmds.design.state import State
from gmds.design.step import LinearModel, take_step
from gmds.design.variables import Array
from gmds.errors import ConvergenceError

STIFFNESS_MOBILITY = 16.0  # of a log multiplier, relative to a move in bead spacings
MOMENTUM = 0.9
ACTIVITY_DECAY, ACTIVITY_FLOOR = 0.9, 0.1
SMALLEST_RADIUS, LARGEST_RADIUS = 1e-8, 1.0
GROW, EASE, SHRINK = 1.3, 0.9, 0.5  # the radius after a good, a poor and a refused step
FLAT = 1e-6  # a gradient, over the cost, that is only the solver's rounding
RECENT = 10  # epochs

PRECISE, CLOSE, SAFE = 0.1, 0.5, 0.8  # misses, in tolerances
PATIENCE = 60  # epochs
STALLED_TARGETS, STALLED_LOSSES = 0.02, 0.01  # gains within the patience
SMALLEST_LOSS_WEIGHT = 1e-12
YIELDED = 0.01  # the weight of the static targets, once they have given way
APPROACH = 0.7  # what recent epochs must leave of a miss, at most, when there are losses too
SCRAMBLES = 3

Reached = tuple[State, Trial, LinearModel | None]  # with the trial's model, if that is known


@dataclass(frozen=True)
class Method:
    """How a search takes a step, and when it starts again or gives up."""

    epoch: Callable[[Problem, State, Trial, LinearModel | None], Reached]
    patience: int = PATIENCE
    stalled_targets: float = STALLED_TARGETS
    scrambles: int = SCRAMBLES
    static_scrambles: int = 0  # of those, before the static targets give way to the stated ones


def descend(
    problem: Problem, state: State, epochs: int, method: Method | None = None
) -> Iterator[State]:
    """Yield the state after each epoch, until it has converged or stalled, or `epochs` are done."""
    method = method or Method(_epoch)
    trial = problem.simulate(state.vector, state.calibration, state.loss_weight)
    if not state.history:
        state = _recorded(problem, state, trial)
        yield state
    model = None
    while state.epoch < epochs:
        if _finished(problem, state, method):
            following = _another_try(problem, state, method)
            if following is None:
                return
            try:
                trial = problem.simulate(following.vector, state.calibration, following.loss_weight)
            except ConvergenceError:
                return
            state, model = following, None
        state, trial, model = method.epoch(problem, state, trial, model)
        state = _recorded(problem, state, trial)
        yield state


def _epoch(problem: Problem, state: State, trial: Trial, model: LinearModel | None) -> Reached:
    model = model or problem.linearise(trial, state.loss_weight)
    gradient = model.gradient()
    if state.epoch == 0 and np.abs(gradient).max() < FLAT * trial.cost:
        return _shaken(problem, state, trial, model)
    if not gradient.any():
        return replace(state, radius=0.0), trial, model
    state, mobility = _mobility(problem, state, gradient)
    steepness = mobility @ gradient**2
    damping = math.sqrt(steepness / problem.region.variables.free.sum()) / (2 * state.radius)
    drift = MOMENTUM * state.velocity
    if not problem.losses:  # no momentum once a plain step would nearly arrive
        drift *= damping / (damping + steepness / (4 * trial.cost))
    to_beat = max([trial.cost, *(entry["cost"] for entry in state.comparable[-RECENT:])])

    aim = model
    for _ in range(2 if len(model.residuals) > 1 else 1):
        vector = take_step(problem.region, state.vector, aim, mobility, damping, drift)
        if vector is None:
            break
        step = vector - state.vector
        try:
            new = problem.simulate(vector, state.calibration, state.loss_weight)
            if new.cost < to_beat:
                arrived = max(new.miss, new.static_miss) <= PRECISE and not problem.losses
                new_model = None if arrived else problem.linearise(new, state.loss_weight)
                growth = GROW if trial.cost - new.cost > abs(model.gain(step)) / 2 else EASE
                radius = min(LARGEST_RADIUS, growth * state.radius)
                return replace(state, vector=vector, velocity=step, radius=radius), new, new_model
        except ConvergenceError:
            break  # the trial collapsed, and a shorter step may not
        if len(model.residuals):  # aim again, allowing for how far they were from linear
            seen = torch.cat(new.residuals).detach().numpy()
            aim = replace(model, residuals=seen - model.jacobian @ step)
    return replace(state, velocity=0 * state.velocity, radius=SHRINK * state.radius), trial, model


def _shaken(
    problem: Problem, state: State, trial: Trial, model: LinearModel
) -> tuple[State, Trial, LinearModel | None]:
    """Leave a perfect lattice, where symmetry hides the way down, by a small random step."""
    none = replace(model, jacobian=0 * model.jacobian, loss_gradient=0 * model.loss_gradient)
    free = problem.region.variables.free.astype(float)
    vector = take_step(problem.region, state.vector, none, free, 1.0, state.velocity)
    if vector is None:
        return state, trial, model
    shaken = problem.simulate(vector, state.calibration, state.loss_weight)
    return replace(state, vector=vector, velocity=0 * state.velocity), shaken, None


def _mobility(problem: Problem, state: State, gradient: Array) -> tuple[State, Array]:
    """Variables that matter much take shorter steps, so that they do not hold back the others."""
    variables = problem.region.variables
    scale = np.where(variables.is_move, 1.0, STIFFNESS_MOBILITY) * variables.free
    squares = scale * gradient**2
    activity = ACTIVITY_DECAY * state.activity + squares / squares.sum()
    relative = activity / activity[variables.free].mean()
    return replace(state, activity=activity), scale / np.sqrt(relative + ACTIVITY_FLOOR)


def _finished(problem: Problem, state: State, method: Method) -> bool:
    if state.radius < SMALLEST_RADIUS:
        return True
    if not (past := state.comparable):
        return False
    if not problem.losses:
        lingering = any(_worst(entry) <= CLOSE for entry in past[:-RECENT])
        if _worst(state.best_entry) <= (CLOSE if lingering else PRECISE):
            return True
    elif len(past) > RECENT and state.loss_weight > SMALLEST_LOSS_WEIGHT:
        misses = [entry["miss"] for entry in past]
        if state.best_miss > max(CLOSE, APPROACH * min(misses[:-RECENT])):
            return True  # the losses hold a target back
    if len(past) <= method.patience:
        return False
    costs = [entry["cost"] for entry in past]
    gain = min(costs[: -method.patience]) - min(costs)
    if problem.losses:  # these have no zero to measure from
        return gain <= STALLED_LOSSES * (costs[0] - min(costs))
    return gain <= method.stalled_targets * min(costs)


def _another_try(problem: Problem, state: State, method: Method) -> State | None:
    """Where to go on from, after a descent that has ended."""
    if problem.losses:  # they give way until the targets are met
        worthwhile = state.best_miss > CLOSE and state.loss_weight > SMALLEST_LOSS_WEIGHT
        return state.restarted(loss_weight=state.loss_weight / 10) if worthwhile else None
    # A curve that bends upwards needs soft spots, which a descent from even springs smooths away.
    variables = problem.region.variables
    curved = any(target.goal.numel() > 1 and not target.of_tensor for target in problem.targets)
    tunable = bool(variables.free[~variables.is_move].any())
    rugged = curved or variables.removes or bool(problem.static_targets)
    worst, static = _worst(state.best_entry), state.best_entry.get("static_miss", 0.0)
    # The static targets weigh less. If they miss by more, the two loads ask for different designs.
    torn = static > state.best_miss and state.scrambles >= method.static_scrambles
    if worst > 1 and rugged and tunable and state.scrambles < method.scrambles and not torn:
        return state.scrambled(variables)
    return state.restarted(loss_weight=YIELDED) if static and state.best_miss > SAFE else None


def _recorded(problem: Problem, state: State, trial: Trial) -> State:
    entry = {
        "cost": trial.cost,
        "miss": trial.miss,
        "rmsd": problem.region.variables.rmsd(state.vector),
    }
    measured = trial.responses.ratio_and_modulus(problem.protocol, problem.ratio_only)
    entry |= {name: value.item() for name, value in measured.items()}
    entry |= {name: value.item() for name, value in trial.values.items() if value.numel() == 1}
    if floors := [t.miss(trial.values[t.name]) for t in problem.targets if t.at_least]:
        entry["floor_miss"] = max(floors)
    if problem.static_targets:
        entry["static_miss"] = trial.static_miss
    state = replace(state, history=(*state.history, entry))
    if state.best_epoch is None or _rank(entry) < _rank(state.history[state.best_epoch]):
        return replace(state, best=state.vector, best_epoch=state.epoch)
    return state


def _worst(entry: dict[str, float]) -> float:
    return max(entry["miss"], entry.get("static_miss", 0.0))


def _rank(entry: dict[str, float]) -> tuple[float, ...]:
    return (
        max(1, entry.get("floor_miss", 0)),
        entry["miss"] > 1,
        entry["miss"] > CLOSE,
        _worst(entry) > CLOSE,
        entry["cost"],
    )
