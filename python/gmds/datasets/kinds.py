"""The four ways to bring a jammed network to a Poisson's ratio, all steered by model none."""

import numpy as np
import torch

from gmds.datasets.climbing import PERTURBATION, PRUNING, climb
from gmds.datasets.goal import Goal, allowed
from gmds.design import targets
from gmds.design.problem import Problem
from gmds.design.search import descend
from gmds.design.state import State
from gmds.network import Network
from gmds.simulator.rollout import Simulator

EPOCHS = 300


def steer(kind: str, network: Network, goal: Goal, random: np.random.Generator) -> Network | None:
    """`network` with a ratio within the goal's tolerance, or None if it cannot get there."""
    if kind in ("pruning", "perturbation"):
        return climb(network, goal, random, PRUNING if kind == "pruning" else PERTURBATION)
    region = allowed(
        network, "positions" if kind == "displacement" else "stiffness", protocols=[goal.protocol]
    )
    target = targets.poisson_ratio(goal.ratio, tolerance=goal.tolerance)
    problem = Problem(region, (target,), Simulator("none"), goal.protocol)
    start = State.start(region.variables, int(random.integers(2**31)), {})
    for state in descend(problem, start, EPOCHS):
        if state.history[-1]["miss"] <= 1:
            return region.variables.apply(torch.tensor(state.vector))
    return None
