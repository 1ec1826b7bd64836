"""Pairs that no pruning can make respond, because bonds that must stay brace them.

Let P and Q be the compliances of the pushed and of the responding pair, and X that between them, so
that the response is X / P. With the responding pair held, the push has the compliance P − X²/Q.
Pruning only softens, so that is at least the input's, P₀. Hence |X| / P ≤ √(Q / 4P₀) whatever P is,
and Q is at most what the bonds that must stay leave of it.
"""

import math
from collections.abc import Sequence

import numpy as np
import torch

from gmds.design.annealing import Respond
from gmds.design.frame import Frame
from gmds.design.problem import Problem
from gmds.design.rigidity import beads_of, shares
from gmds.design.targets import RESPONSE_TOLERANCE
from gmds.design.variables import Variables

# What is left of each bond that may go. A chain braces a pair if it is straight to about a degree.
TRACE = 1e-3


def largest_responses(
    variables: Variables, push: Sequence[int], pairs: Sequence[Sequence[int]]
) -> list[float]:
    """To a small push, for each pair of atom ids, by the springs and angles of any pruning."""
    network, frame = variables.network, Frame(variables, variables.start())
    ends, none = beads_of(network, [push, *pairs]), np.zeros(0, dtype=np.int64)
    whole = shares(network, none, none, ends)
    held = whole[0, 0] - whole[0, 1:] ** 2 / whole.diagonal()[1:]
    left = torch.from_numpy(np.where(frame.free & frame.spare, TRACE, 1.0))
    bare = network.replace(stiffness=network.stiffness * left)
    softest = shares(bare, none, none, ends[1:]).diagonal()
    return [
        math.sqrt(q / (4 * p)) if p > 0 else math.inf for q, p in zip(softest, held, strict=True)
    ]


def locked(problem: Problem, respond: Respond | None) -> str | None:
    """Which responses are out of reach, in words. The bound does not cover learned forces."""
    variables, push = problem.region.variables, problem.protocol.push
    if not (variables.removes and push and respond) or problem.learns_forces:
        return None
    bounds = largest_responses(variables, push, [each[:2] for each in respond])
    found = [
        f"Atoms {first} and {second} are locked: the bonds that brace them may not be removed, so "
        f"a small push cannot make them respond by more than ±{bound:.2f}."
        for (first, second, ratio), bound in zip(respond, bounds, strict=True)
        if bound < abs(ratio) - RESPONSE_TOLERANCE
    ]
    remedy = (
        f"Each bead keeps {variables.dimension + 1} bonds. Choose a neighbouring pair, or another "
        "--vary"
    )
    return " ".join([*found, remedy]) if found else None
