"""Where to start a pruning for responses: simulated annealing on those of the springs alone.

Epochs meet the easy pairs first, with spare bonds that the hard ones then lack. Here the linear
response follows each flip exactly, by a change of rank one to the matrix of shares, so thousands of
flips cost as much as a few epochs.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg.blas import dger

from gmds.design.frame import LEAST_BACKING, Frame
from gmds.design.limits import Indices
from gmds.design.rigidity import beads_of
from gmds.design.variables import Array

Respond = Sequence[tuple[int, int, float]]

FLIPS_PER_BOND = 10
HOT, COLD = 0.1, 0.006
STAGES, OFFERED = 24, 2  # the best set of each of the last stages is offered
# Above this response errors count as logarithms, so a pair that lags pulls hardest.
FAINT_RESPONSE = 0.05
# For each bond that is gone, and for each factor e that the Hessian's determinant or the responding
# pairs' stiffness loses. A soft network is slow, and far from linear at the stated strain.
BOND_PRICE, SOFTENING_PRICE, COMPLIANCE_PRICE = 0.004, 0.012, 0.3


def annealed(
    frame: Frame, rows: Indices, push: Sequence[int], respond: Respond, random: np.random.Generator
) -> Iterator[Indices]:
    """Sets among `rows` that may go from the unpruned `frame`, and about give the responses."""
    network, count = frame.variables.network, len(rows)
    pairs = beads_of(network, [push, *(each[:2] for each in respond)])
    shared = np.asfortranarray(frame.shares(rows, pairs))
    goal = _scaled(np.array([each[2] for each in respond]))[:, None]
    ends, excess = network.bonds.numpy()[rows], frame.excess
    signs, spent = np.full(count, -1), 0.0  # of the next flip's change of stiffness

    flips = math.ceil(FLIPS_PER_BOND * count / STAGES)
    for stage, temperature in enumerate(np.geomspace(HOT, COLD, STAGES)):
        best, least = rows[:0], np.inf
        for _ in range(flips):
            backing = 1 + signs * shared.diagonal()[:count]
            spare = (excess[ends[:, 0]] > 0) & (excess[ends[:, 1]] > 0)
            allowed = (signs > 0) | (spare & (backing >= LEAST_BACKING))
            if not allowed.any():
                return
            backing[~allowed] = np.inf
            errors = _errors(shared[count:], signs / backing, goal)
            prices = -BOND_PRICE * signs - SOFTENING_PRICE * np.log(backing)
            costs = np.where(allowed, errors + prices + spent, np.inf)
            flip = np.argmin(costs - temperature * random.gumbel(size=count))

            column = shared[:, flip].copy()
            shared = dger(-signs[flip] / backing[flip], column, column, a=shared, overwrite_a=True)
            excess[ends[flip]] += signs[flip]
            signs[flip] *= -1
            spent += prices[flip]
            if costs[flip] < least:
                best, least = rows[signs > 0], costs[flip]
        if stage >= STAGES - OFFERED and len(best) and frame.stays_whole(best):
            yield best


def _errors(of_pairs: Array, factors: Array, goal: Array) -> Array:
    """(C,) after each flip. `of_pairs` has the shares' rows for the pushed pair and the others."""
    by_bonds, by_pairs = np.hsplit(of_pairs, [len(factors)])
    strains = by_pairs[:, :1] - by_bonds * (factors * by_bonds[0])
    compliance = by_pairs.diagonal()[1:].sum() - factors * np.square(by_bonds[1:]).sum(axis=0)
    errors = np.linalg.norm(_scaled(strains[1:] / strains[0]) - goal, axis=0)
    return errors + COMPLIANCE_PRICE * math.sqrt(len(goal)) * np.log(compliance)


def _scaled(responses: Array) -> Array:
    return np.arcsinh(responses / FAINT_RESPONSE)
