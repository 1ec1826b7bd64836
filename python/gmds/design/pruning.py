"""An epoch of a design that only removes bonds: a tabu search.

The gradient and the bonds' shares predict what removing each bond, or putting it back, would do.
The most promising sets are simulated, and the best is taken, even if it is a step uphill. Its bonds
then rest for a few epochs, so that the search leaves a local minimum and does not fall back.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import torch

from gmds.connectivity import find_pieces
from gmds.design.flips import Flips, single_gains
from gmds.design.limits import Indices
from gmds.design.problem import Problem, Trial
from gmds.design.rigidity import shares
from gmds.design.search import Method, Reached
from gmds.design.state import State
from gmds.design.step import LinearModel
from gmds.design.variables import REMOVED, Array, Variables
from gmds.errors import ConvergenceError

LEAST_BACKING = 0.005  # the share of a pull across a bond that the rest must take, for it to go
# In best single gains: for each flip, and for each factor e that the Hessian's determinant loses.
FLIP_PRICE, SOFTENING_PRICE = 0.3, 0.15
MOST_CANDIDATES = 600
MOST_AT_ONCE, SMALL_SET = 0.01, 4  # a share of the bonds, or this many if that is more
SETS_PER_SIZE, MOST_TRIALS = 3, 8
KEPT_PROMISE = 0.3  # no set is simulated that promises less than this share beyond the best so far
RANDOM_START, MOST_AT_RANDOM = 0.025, 100  # a share of the bonds, and a number
REST = (3, 10)  # epochs
PATIENCE, PATIENCE_PER_TERM = 15, 5  # epochs
STALLED_TARGETS, SCRAMBLES = 0.05, 8
FAINT = 1e-9  # a multiplier that changes nothing, but has a gradient
SAMPLED = 4  # bonds whose return is simulated in an epoch, where no gradient predicts it
JITTER = 0.02  # of the prices, so that the seed decides between flips that are nearly as good


class Proposal(NamedTuple):
    rows: Indices  # of the bonds to flip together
    price: float  # added to the cost, to keep the changes few and the network stiff
    promise: float  # the predicted change of the cost, with the price


def method(problem: Problem, seed: int) -> Method:
    """A search that stalls has spent its spare bonds badly, so it soon starts again."""
    patience = PATIENCE + PATIENCE_PER_TERM * len(problem.terms)
    return Method(partial(_epoch, seed), patience, STALLED_TARGETS, SCRAMBLES)


def binding(variables: Variables, vector: Array) -> list[str]:
    """What keeps bonds from being removed, in words."""
    present = variables.free[~variables.is_move] & ~variables.removed(vector)
    spare = _on_spare_beads(variables, vector)
    asked, needed = np.flatnonzero(present & spare), 0
    for start in range(0, len(asked), MOST_CANDIDATES):
        own = _shares(variables, vector, asked[start : start + MOST_CANDIDATES]).diagonal()
        needed += int((1 - own < LEAST_BACKING).sum())
    counts = {
        f"the least of {variables.dimension + 1} bonds on a bead": (present & ~spare).sum(),
        "the need to stay rigid": needed,
    }
    return [f"{name} ({count} bonds)" for name, count in counts.items() if count]


def _epoch(
    seed: int, problem: Problem, state: State, trial: Trial, _: LinearModel | None
) -> Reached:
    random = np.random.default_rng([seed, state.epoch])
    if state.scrambles and not state.vector.any():
        state = replace(state, activity=0 * state.activity)
        proposals = [_random_start(problem, state, trial, random)]
    else:
        proposals = sorted(_proposals(problem, state, trial, random), key=attrgetter("promise"))
    best, least = None, np.inf
    for rows, price, promise in proposals[:MOST_TRIALS]:
        if least <= promise + KEPT_PROMISE * abs(promise):
            break
        with suppress(ConvergenceError):  # the trial collapsed
            new = _simulate(problem, state, rows)
            if (change := new.cost + price - trial.cost) < least:
                best, least = new, change
    resting = (state.activity - 1).clip(min=0)
    if best is None:  # the search ends, unless a resting bond can help
        radius = state.radius if state.activity.any() else 0.0
        return replace(state, activity=0 * resting, radius=radius), trial, None
    vector = best.vector.detach().numpy()
    resting[vector != state.vector] = random.integers(*REST)
    return replace(state, vector=vector, activity=resting), best, None


def _random_start(
    problem: Problem, state: State, trial: Trial, random: np.random.Generator
) -> Proposal:
    """Some bonds that matter, for better or worse. The greedy first choices have led nowhere."""
    variables, vector = problem.region.variables, state.vector
    weights = np.abs(problem.linearise(trial, state.loss_weight).gradient()[~variables.is_move])
    rows = np.flatnonzero(variables.free[~variables.is_move])
    odds = weights[rows] / random.exponential(size=len(rows))
    count = min(math.ceil(RANDOM_START * len(rows)), MOST_AT_RANDOM)
    for row in rows[np.argsort(-odds, kind="stable")][:count, None]:
        if (
            _on_spare_beads(variables, vector)[row].all()
            and 1 - _shares(variables, vector, row).item() >= LEAST_BACKING
            and _stays_whole(variables, vector, row)
        ):
            vector = variables.flipped(vector, row)
    return Proposal(np.flatnonzero(variables.removed(vector)), 0.0, 0.0)


def _proposals(
    problem: Problem, state: State, trial: Trial, random: np.random.Generator
) -> Iterator[Proposal]:
    variables, vector = problem.region.variables, state.vector
    removed = variables.removed(vector)
    allowed = (variables.free & (state.activity == 0))[~variables.is_move]
    allowed &= removed | _on_spare_beads(variables, vector)
    if not allowed.any():
        return
    slopes, measured = _slopes(problem, state, trial, allowed, random)
    rows = _shortlist(slopes, np.flatnonzero(allowed), random)
    shared = _shares(variables, vector, rows)
    backing = 1 + np.where(removed[rows], 1, -1) * shared.diagonal()
    safe = backing >= LEAST_BACKING
    rows, backing, shared = rows[safe], backing[safe], shared[safe][:, safe]
    if not len(rows):
        return

    effects = _columns(slopes, rows, np.where(np.isin(rows, measured), 1, 1 / backing))
    worth = max(single_gains(effects).max(), np.square(slopes.counted()).sum() / len(removed))
    jitter = JITTER * random.normal(size=len(rows))
    prices = worth * (FLIP_PRICE + jitter - SOFTENING_PRICE * np.log(backing))
    coupling = np.abs(shared) / np.sqrt(np.outer(backing, backing))
    ends = variables.network.bonds.numpy()[rows]
    for first in ends.T:  # one flip at a bead, so that none falls below its fewest bonds
        for second in ends.T:
            coupling[first[:, None] == second] = np.inf

    largest = max(SMALL_SET, int(MOST_AT_ONCE * len(removed)))
    for sets in Flips(model=effects, coupling=coupling, prices=prices).best_sets(largest):
        size = sets.shape[1]
        if size > SMALL_SET and size != largest and size.bit_count() > 1:
            continue
        for chosen in sets[:SETS_PER_SIZE]:
            going = chosen[~removed[rows[chosen]]]
            rigid = (1 - np.linalg.eigvalsh(shared[going][:, going]) >= LEAST_BACKING).all()
            if rigid and _stays_whole(variables, vector, rows[going]):
                price = float(prices[chosen].sum())
                gain = effects.gain(np.bincount(chosen, minlength=len(rows)).astype(float))
                yield Proposal(rows[chosen], price, price - gain)


def _slopes(
    problem: Problem, state: State, trial: Trial, allowed: Array, random: np.random.Generator
) -> tuple[LinearModel, Indices]:
    """A column for each bond, along its flip; and the rows where that is the whole effect."""
    variables, weight = problem.region.variables, state.loss_weight
    removed = variables.removed(state.vector)
    bonds, signs = np.flatnonzero(~variables.is_move), np.where(removed, 1.0, -1.0)
    # To a model of learned forces, a faint bond is not the same as none.
    if removed.any() and not getattr(problem.engine, "learns_forces", False):
        with suppress(ConvergenceError):
            faint = state.vector.clip(min=REMOVED + FAINT)
            model = problem.linearise(problem.simulate(faint, state.calibration, weight), weight)
            exact = replace(model, residuals=_residuals(trial))
            return _columns(exact, bonds, signs), bonds[:0]
    model = _columns(problem.linearise(trial, weight), bonds, signs)
    sampled = random.permutation(np.flatnonzero(removed & allowed))[:SAMPLED]
    allowed &= ~removed
    for row in sampled:
        with suppress(ConvergenceError):
            new = _simulate(problem, state, row[None])
            model.jacobian[:, row] = change = _residuals(new) - model.residuals
            after = replace(model, residuals=model.residuals + change)
            of_targets = np.square(after.counted()).sum() - np.square(model.counted()).sum()
            model.loss_gradient[row] = new.cost - trial.cost - of_targets
            allowed[row] = True
    return model, sampled


def _shortlist(slopes: LinearModel, rows: Indices, random: np.random.Generator) -> Indices:
    """Each candidate costs a solve, so a large network offers its best and a random few."""
    order = rows[np.argsort(-single_gains(slopes)[rows], kind="stable")]
    random.shuffle(order[MOST_CANDIDATES // 2 :])
    return order[:MOST_CANDIDATES]


def _columns(model: LinearModel, columns: Indices, factors: Array) -> LinearModel:
    return replace(
        model,
        jacobian=model.jacobian[:, columns] * factors,
        loss_gradient=model.loss_gradient[columns] * factors,
    )


def _residuals(trial: Trial) -> Array:
    return np.array([value for own in trial.residuals for value in own.tolist()])


def _simulate(problem: Problem, state: State, flipped: Indices) -> Trial:
    vector = problem.region.variables.flipped(state.vector, flipped)
    return problem.simulate(vector, state.calibration, state.loss_weight)


def _shares(variables: Variables, vector: Array, rows: Indices) -> Array:
    return shares(variables.network, np.flatnonzero(variables.removed(vector)), rows)


def _carrying(variables: Variables, vector: Array) -> Indices:
    """(bonds, 2) the ends of those that are left and have a stiffness."""
    network = variables.network
    return network.bonds.numpy()[(network.stiffness > 0).numpy() & ~variables.removed(vector)]


def _on_spare_beads(variables: Variables, vector: Array) -> Array:
    """(B,) whether both ends have more than the fewest bonds."""
    network = variables.network
    counts = np.bincount(_carrying(variables, vector).ravel(), minlength=network.n_beads)
    return (counts > variables.dimension + 1)[network.bonds.numpy()].all(axis=1)


def _stays_whole(variables: Variables, vector: Array, going: Indices) -> bool:
    """Rigidity sees to this, unless angles hold on where no bond does."""
    if not len(variables.network.angles):
        return True
    before, after = (
        find_pieces(torch.from_numpy(_carrying(variables, each)), variables.network.n_beads).max()
        for each in (vector, variables.flipped(vector, going))
    )
    return bool(after == before)
