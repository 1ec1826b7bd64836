"""How much a design's targets scatter when it is made with small random errors.

The gradient gives that at once, and with no noise, if a few random copies follow it. Otherwise more
copies are tried.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gmds.design.probes import Probe
from gmds.design.result import Design
from gmds.design.variables import Array, Variables
from gmds.errors import ConvergenceError

SAMPLES = 16
FEWEST_SAMPLES, BEAD_BUDGET = 6, 16_000  # large networks average their errors out, and cost more
CHECKS = 3
NONLINEAR = 0.4  # of the spread; a scatter of this size about the gradient's line adds 8% to it

Reading = Callable[[Tensor], list[Tensor]]  # from the errors to each target's value
Copy = tuple[Array, list[Tensor]]  # its errors, and those values


def robustness(design: Design, probe: Probe) -> dict[str, Any] | None:
    """As in result.json. Rest lengths follow the moves, as they do in a part that is made askew."""
    settings, targets = design.goals.settings, design.targets
    variables = Variables(design.network, "both", (1e-9, 1e9), None, design.goals.loadings)
    sizes = np.where(variables.is_move, settings.position_error, settings.stiffness_error)
    if not (targets and sizes.any()):
        return None

    def read(errors: Tensor) -> list[Tensor]:
        responses = probe.for_terms(variables.apply(errors), design.goals.coarse_protocol, targets)
        return [responses.read(target) for target in targets]

    count = np.clip(BEAD_BUDGET // design.network.n_beads, FEWEST_SAMPLES, SAMPLES)
    copies = _copies(read, sizes, variables, settings.seed, count)
    tried, spreads = list(islice(copies, CHECKS)), None
    found: list[list[Tensor]] = []
    # A curve would take a gradient for each of its points.
    if len(tried) == CHECKS and all(target.goal.numel() == 1 for target in targets):
        spreads = _to_first_order(read, sizes * variables.free, tried)
    if spreads is None:
        found = [values for _, values in (*tried, *copies)]
        if len(found) < 2:
            return None
        spreads = [torch.stack(each).std(dim=0).max().item() for each in zip(*found, strict=True)]
    return {
        "position_error": settings.position_error,
        "stiffness_error": settings.stiffness_error,
        "samples": len(found),
        "spread": {target.name: spread for target, spread in zip(targets, spreads, strict=True)},
    }


def _copies(
    read: Reading, sizes: Array, variables: Variables, seed: int, count: int
) -> Iterator[Copy]:
    random = np.random.default_rng(seed)
    for _ in range(count):
        # The bounds keep each bead in its grip or strip, which would otherwise make the spread.
        errors = (sizes * random.normal(size=len(sizes))).clip(variables.lower, variables.upper)
        with suppress(ConvergenceError):
            yield errors, read(torch.from_numpy(errors))


@torch.enable_grad()
def _to_first_order(read: Reading, sizes: Array, tried: list[Copy]) -> list[float] | None:
    none = torch.zeros(len(sizes), dtype=torch.float64, requires_grad=True)
    spreads = []
    try:
        for index, value in enumerate(read(none)):
            slope = torch.autograd.grad(value.sum(), none, retain_graph=True)[0].numpy()
            spreads.append(float(np.linalg.norm(sizes * slope)))
            left = [values[index].item() - slope @ errors for errors, values in tried]
            if not np.std(left, ddof=1) <= NONLINEAR * spreads[-1]:
                return None
    except ConvergenceError:
        return None
    return spreads
