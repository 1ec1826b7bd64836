"""Steering by trial and error: prune bonds, perhaps move beads at random, and keep what helps.

Blind trials would take thousands of compressions to make a network auxetic. The gradient of
Poisson's ratio tells beforehand which parts of a trial would lead away, and those are left out.
"""

from dataclasses import dataclass

import numpy as np
import torch

from gmds.datasets.goal import MIN_LENGTH, Goal, allowed
from gmds.design.limits import lengths_of
from gmds.design.region import Region
from gmds.design.variables import Array
from gmds.errors import ConvergenceError
from gmds.lammps.jamming import MIN_BONDS
from gmds.network import Network
from gmds.observables import poisson_ratio, youngs_modulus
from gmds.simulator.rollout import Simulator

TRIALS = 300
PATIENCE = 20  # failed trials in a row
SOFTEST = 0.02  # of the jammed network's modulus
PRUNING_EFFECT = 4.0  # removing a bond does about this much more than its gradient says
MOVED_SHARE = 0.5
LARGEST_MOVE = 0.1  # standard deviation, in bead spacings


@dataclass(frozen=True)
class Style:
    moves_beads: bool
    pruned_at_once: float  # share of the bonds
    bonds_per_bead: float  # the fewest; a network is floppy below 2
    min_length: float = MIN_LENGTH

    def region(self, network: Network) -> Region:
        return allowed(network, "positions" if self.moves_beads else "stiffness", self.min_length)


PRUNING = Style(moves_beads=False, pruned_at_once=0.01, bonds_per_bead=2.05)
# Under the prestress of Lennard-Jones, a network with fewer or shorter bonds snaps between states.
PERTURBATION = Style(moves_beads=True, pruned_at_once=0.003, bonds_per_bead=2.3, min_length=0.7)


@dataclass(frozen=True)
class Candidate:
    region: Region  # of the pruned network, with its beads where jamming left them
    vector: Array  # the moves since then
    network: Network
    miss: float
    modulus: float
    downhill: Array  # minus the gradient of the miss by `vector`


def climb(
    network: Network, goal: Goal, random: np.random.Generator, style: Style
) -> Network | None:
    """Prune the most useful bonds or, if beads move too, any useful ones."""
    region = style.region(network)
    best = _assess(region, region.variables.start(), goal)
    softest, failures = SOFTEST * best.modulus, 0
    for _ in range(TRIALS):
        if best.miss <= goal.tolerance or failures == PATIENCE:
            break
        reach = best.miss / (1 + failures)
        moves = _random_moves(best, reach, random) if style.moves_beads else 0 * _moves(best)
        pruned = _bonds_to_prune(
            best, reach, style, random if style.moves_beads or failures else None
        )
        drawn = best.region.variables.network.without_bonds(torch.tensor(pruned, dtype=torch.long))
        failures += 1
        try:
            trial = _assess(style.region(drawn), np.append(moves, np.zeros(len(drawn.bonds))), goal)
        except ConvergenceError:
            continue
        if trial.miss < best.miss and trial.modulus > softest:
            best, failures = trial, 0
    return best.network if best.miss <= goal.tolerance else None


def _moves(candidate: Candidate) -> Array:
    return candidate.region.variables.moves(candidate.vector)


@torch.enable_grad()
def _assess(region: Region, vector: Array, goal: Goal) -> Candidate:
    leaf = torch.tensor(vector, requires_grad=True)
    network = region.variables.apply(leaf)
    trajectory = Simulator("none")(network, goal.protocol)
    miss = (poisson_ratio(trajectory) - goal.ratio).abs()
    (gradient,) = torch.autograd.grad(miss, leaf)
    modulus = youngs_modulus(trajectory).item()
    return Candidate(region, vector, network.detach(), miss.item(), modulus, -gradient.numpy())


def _bonds_to_prune(
    best: Candidate, reach: float, style: Style, random: np.random.Generator | None
) -> list[int]:
    """Bonds that share no bead, and together should change the ratio by less than `reach`."""
    bonds = best.network.bonds.numpy()
    gains = -PRUNING_EFFECT * best.downhill[~best.region.variables.is_move]
    useful = np.flatnonzero((gains > 0) & (gains < reach))
    odds = gains[useful] / (random.exponential(size=len(useful)) if random else 1)
    extra = best.network.dimension - 2
    spare = np.bincount(bonds.ravel()) > MIN_BONDS + extra
    room = min(
        style.pruned_at_once * len(bonds), len(bonds) - (style.bonds_per_bead + extra) * len(spare)
    )
    pruned: list[int] = []
    for bond in useful[np.argsort(-odds, kind="stable")]:
        if len(pruned) >= room or gains[bond] > reach:
            break
        if spare[bonds[bond]].all():
            pruned.append(bond)
            spare[bonds[bond]] = False
            reach -= gains[bond]
    return pruned


def _random_moves(best: Candidate, reach: float, random: np.random.Generator) -> Array:
    """The moves so far, plus a random step of some beads. A bead that would break a limit stays."""
    start, downhill = _moves(best), best.region.variables.moves(best.downhill)
    step = LARGEST_MOVE * random.normal(size=start.shape)
    gains = (step * downhill).sum(axis=1)
    chosen = (gains > 0) & (random.random(len(step)) < MOVED_SHARE)
    step *= chosen[:, None] * reach / max(reach, gains[chosen].sum())
    limits = best.region.limits_near(best.vector, lengths_of(step).max())
    while step.any():
        rows = [limit(start + step) for limit in limits if callable(limit)]
        blocked = np.concatenate([row.beads[row.slack < 0].ravel() for row in rows])
        if not step[blocked].any():
            break
        step[blocked] = 0
    return start + step
