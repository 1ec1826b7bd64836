"""Poisson's ratio as the benchmark of the paper's datasets measures it.

A model there is shown frames 0 to 3 and predicts 100 more. Both strains count from the box of
frame 3, and not from rest.
"""

import torch

from gmds.observables import interpolate, poisson_ratio
from gmds.training.runs import Run
from gmds.trajectory import Trajectory

LAST_SHOWN, LAST_FRAME = 3, 103


def scored_window(run: Run, stride: int | None) -> tuple[float, float]:
    """When the file's frames 3 and 103 fall, in coarse steps from rest."""
    own = stride in (None, run.trajectory.protocol.stride)
    early = 1 - run.first_interval if own else 0.0
    return LAST_SHOWN - early, LAST_FRAME - early


def ratio_between(run: Trajectory, start: float, end: float) -> float:
    """From one share of the run's duration to another, linear between its frames."""
    ratios = torch.stack([poisson_ratio(run, frame) for frame in range(1, len(run.time))])
    widths = torch.cat([ratios.new_ones(1), 1 + ratios * run.strain[1:]])
    shares, times = widths.new_tensor([start, end]), run.time / run.time[-1]
    along, across = (interpolate(shares, times, each) for each in (1 - run.strain, widths))
    return ((across[1] / across[0] - 1) / (1 - along[1] / along[0])).item()
