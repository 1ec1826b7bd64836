"""How much a design's targets scatter when it is made with small random errors."""

from contextlib import suppress
from typing import Any

import numpy as np
import torch

from gmds.design.probes import Probe
from gmds.design.result import Design
from gmds.design.variables import Variables
from gmds.errors import ConvergenceError

SAMPLES = 16
FEWEST_SAMPLES, BEAD_BUDGET = 6, 16_000  # large networks average their errors out, and cost more


def robustness(design: Design, probe: Probe) -> dict[str, Any] | None:
    """As in result.json. Rest lengths follow the moves, as they do in a part that is made askew."""
    settings, targets = design.goals.settings, design.targets
    variables = Variables(design.network, "both", (1e-9, 1e9), None, design.goals.loadings)
    sizes = np.where(variables.is_move, settings.position_error, settings.stiffness_error)
    if not (targets and sizes.any()):
        return None
    random, found = np.random.default_rng(settings.seed), []
    for _ in range(np.clip(BEAD_BUDGET // design.network.n_beads, FEWEST_SAMPLES, SAMPLES)):
        # The bounds keep each bead in its grip or strip, which would otherwise make the spread.
        errors = (sizes * random.normal(size=len(sizes))).clip(variables.lower, variables.upper)
        network = variables.apply(torch.from_numpy(errors))
        with suppress(ConvergenceError):
            responses = probe.for_terms(network, design.goals.coarse_protocol, targets)
            found.append([responses.read(target) for target in targets])
    if len(found) < 2:
        return None
    spreads = (torch.stack(values).std(dim=0).max().item() for values in zip(*found, strict=True))
    return {
        "position_error": settings.position_error,
        "stiffness_error": settings.stiffness_error,
        "samples": len(found),
        "spread": {target.name: spread for target, spread in zip(targets, spreads, strict=True)},
    }
