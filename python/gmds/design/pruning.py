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

from gmds.design.annealing import Respond, annealed
from gmds.design.flips import Flips, single_gains
from gmds.design.frame import LEAST_BACKING, SOLVED_AT_ONCE, Frame
from gmds.design.limits import Indices
from gmds.design.locks import locked
from gmds.design.problem import Problem, Trial
from gmds.design.search import Method, Reached
from gmds.design.settings import Settings
from gmds.design.state import State
from gmds.design.step import LinearModel
from gmds.design.variables import REMOVED, Array, Mask
from gmds.errors import ConvergenceError

# In best single gains: for each flip, and for each factor e that the Hessian's determinant loses.
FLIP_PRICE, SOFTENING_PRICE = 0.3, 0.15
MOST_AT_ONCE, SMALL_SET = 0.01, 4  # a share of the bonds, or this many if that is more
SETS_PER_SIZE, MOST_TRIALS = 3, 8
KEPT_PROMISE = 0.3  # no set is simulated that promises less than this share beyond the best so far
RANDOM_START, MOST_AT_RANDOM = 0.025, 100  # a share of the bonds, and a number
GREEDY_PAIRS = 2  # up to so many responses, a first search from the input removes fewer bonds
ANNEALINGS = 4  # for each start; only a simulation tells which holds at the stated strain
MOST_ANNEALED = 1000  # bonds; each flip takes the square of their number
REST = (3, 10)  # epochs
PATIENCE, PATIENCE_PER_TERM = 15, 5  # epochs
STALLED_TARGETS, SCRAMBLES, STATIC_SCRAMBLES = 0.05, 8, 3
FAINT = 1e-9  # a multiplier that changes nothing, but has a gradient
SAMPLED = 4  # bonds whose return is simulated in an epoch, where no gradient predicts it
JITTER = 0.02  # of the prices, so that the seed decides between flips that are nearly as good


class Proposal(NamedTuple):
    rows: Indices  # of the bonds to flip together
    price: float  # added to the cost, to keep the changes few and the network stiff
    promise: float  # the predicted change of the cost, with the price


def method(problem: Problem, settings: Settings) -> Method:
    """A search that stalls has spent its spare bonds badly, so it soon starts again."""
    patience = PATIENCE + PATIENCE_PER_TERM * len(problem.terms)
    hopeless = locked(problem, settings.respond)
    respond = () if problem.learns_forces else settings.respond or ()  # annealing is of springs
    epoch = partial(_epoch, settings.seed, respond)
    return Method(epoch, patience, STALLED_TARGETS, 0 if hopeless else SCRAMBLES, STATIC_SCRAMBLES)


def _epoch(
    seed: int, respond: Respond, problem: Problem, state: State, trial: Trial, _: LinearModel | None
) -> Reached:
    random = np.random.default_rng([seed, state.epoch])
    proposals: list[Proposal] = []
    crowded = state.epoch == 0 and len(respond) > GREEDY_PAIRS
    if crowded or (state.scrambles and not state.vector.any()):
        state = replace(state, activity=0 * state.activity)
        proposals += _starts(problem, state, trial, respond, random)
    if not proposals:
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


def _starts(
    problem: Problem, state: State, trial: Trial, respond: Respond, random: np.random.Generator
) -> Iterator[Proposal]:
    """Some bonds that matter, for better or worse. The greedy first choices have led nowhere."""
    frame = Frame(variables := problem.region.variables, state.vector)
    weights = np.abs(problem.linearise(trial, state.loss_weight).gradient()[~variables.is_move])
    rows = np.flatnonzero(frame.free)
    odds = weights[rows] / random.exponential(size=len(rows))
    rows = rows[np.argsort(-odds, kind="stable")]
    if respond and problem.protocol.push:
        rows = rows[frame.spare[rows]][:MOST_ANNEALED]
        for _ in range(ANNEALINGS):
            for chosen in annealed(frame, rows, problem.protocol.push, respond, random):
                yield Proposal(chosen, 0.0, -2 * trial.cost)  # beyond any gain, so all are tried
        return
    count = min(math.ceil(RANDOM_START * len(rows)), MOST_AT_RANDOM)
    for row in rows[:count, None]:
        if frame.spare[row].all() and frame.holds_without(row, frame.shares(row)):
            frame = frame.flipped(row)
    if frame.removed.any():
        yield Proposal(np.flatnonzero(frame.removed), 0.0, 0.0)


def _proposals(
    problem: Problem, state: State, trial: Trial, random: np.random.Generator
) -> Iterator[Proposal]:
    frame = Frame(variables := problem.region.variables, state.vector)
    removed = frame.removed
    allowed = frame.free & (state.activity[~variables.is_move] == 0) & (removed | frame.spare)
    slopes, known, measured = _slopes(problem, state, trial, allowed, random)
    if not known.any():
        return
    rows = _shortlist(slopes, np.flatnonzero(known), random)
    shared, loaded = frame.shares_in_push(rows, problem.protocol.push)
    signs = np.where(removed[rows], 1, -1)
    safe = 1 + signs * shared.diagonal() >= LEAST_BACKING
    rows, shared, loaded = rows[safe], shared[safe][:, safe], loaded[safe][:, safe]
    if not len(rows):
        return
    backing = 1 + signs[safe] * loaded.diagonal()

    effects = _columns(slopes, rows, np.where(measured[rows], 1, 1 / backing))
    worth = max(single_gains(effects).max(), np.square(slopes.counted()).sum() / len(removed))
    jitter = JITTER * random.normal(size=len(rows))
    prices = worth * (FLIP_PRICE + jitter - SOFTENING_PRICE * np.log(backing))
    coupling = np.abs(loaded) / np.sqrt(np.outer(backing, backing))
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
            if frame.holds_without(rows[going], shared[np.ix_(going, going)]):
                price = float(prices[chosen].sum())
                gain = effects.gain(np.bincount(chosen, minlength=len(rows)).astype(float))
                yield Proposal(rows[chosen], price, price - gain)


def _slopes(
    problem: Problem, state: State, trial: Trial, allowed: Mask, random: np.random.Generator
) -> tuple[LinearModel, Mask, Mask]:
    """A column for each bond, along its flip.

    With it come the allowed bonds whose column is known, and those for which it is the whole
    effect, as simulated, and not a derivative.
    """
    variables, weight = problem.region.variables, state.loss_weight
    removed = Frame(variables, state.vector).removed
    measured = np.zeros_like(removed)
    bonds, signs = np.flatnonzero(~variables.is_move), np.where(removed, 1.0, -1.0)
    # To a model of learned forces, a faint bond is not the same as none.
    if removed.any() and not problem.learns_forces:
        with suppress(ConvergenceError):
            faint = state.vector.clip(min=REMOVED + FAINT)
            model = problem.linearise(problem.simulate(faint, state.calibration, weight), weight)
            exact = replace(model, residuals=_residuals(trial))
            return _columns(exact, bonds, signs), allowed, measured
    model = _columns(problem.linearise(trial, weight), bonds, signs)
    for row in random.permutation(np.flatnonzero(removed & allowed))[:SAMPLED]:
        with suppress(ConvergenceError):
            new = _simulate(problem, state, np.array([row]))
            model.jacobian[:, row] = change = _residuals(new) - model.residuals
            after = replace(model, residuals=model.residuals + change)
            of_targets = np.square(after.counted()).sum() - np.square(model.counted()).sum()
            model.loss_gradient[row] = new.cost - trial.cost - of_targets
            measured[row] = True
    return model, (allowed & ~removed) | measured, measured


def _shortlist(slopes: LinearModel, rows: Indices, random: np.random.Generator) -> Indices:
    """Each candidate costs a solve, so a large network offers its best and a random few."""
    order = rows[np.argsort(-single_gains(slopes)[rows], kind="stable")]
    random.shuffle(order[SOLVED_AT_ONCE // 2 :])
    return order[:SOLVED_AT_ONCE]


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
