"""Scoring an engine on one LAMMPS run, and summing up many runs."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gmds.errors import InputError
from gmds.evaluation.benchmark import ratio_between
from gmds.observables import displacement_error, poisson_ratio
from gmds.physics.force_field import ForceField, Point
from gmds.trajectory import Engine, Trajectory

SHIPPED_RANGE = (0.1, 0.4)  # Poisson's ratios that the shipped models were trained on


@dataclass(frozen=True, kw_only=True)
class Score:
    """One run. The errors are None for an engine that predicts Poisson's ratio alone."""

    final_ratio: float  # at the dump's last frame; it decides between inside and outside
    lammps_ratio: float
    predicted_ratio: float
    displacement_error: float | None
    force_drift: float | None
    steps: int
    seconds: float  # CPU time, with relaxation and bootstrap
    stress_error: float | None = None  # relative, in the last frame; None if the run does not tell


def score_run(
    engine: Engine,
    run: Trajectory,
    *,
    stride: int | None = None,
    step: int | None = None,
    window: tuple[float, float] | None = None,
) -> Score:
    """Predict `step` coarse steps of `stride` MD steps from the run's first frame alone.

    Poisson's ratio counts from rest, or between the two steps of `window`.
    """
    truth = sampled(run, stride, step)

    def ratio(of: Trajectory) -> float:
        if window is None:
            return poisson_ratio(of).item()
        return ratio_between(of, *(each / (len(truth.time) - 1) for each in window))

    start = time.process_time()
    with torch.no_grad():
        predicted = engine(truth.network, truth.protocol)
    seconds = time.process_time() - start
    simulates = not getattr(engine, "ratio_only", False)
    stressed = simulates and bool(truth.stress.isfinite().all())
    return Score(
        stress_error=stress_error(predicted, truth) if stressed else None,
        final_ratio=poisson_ratio(run).item(),
        lammps_ratio=ratio(truth),
        predicted_ratio=ratio(predicted),
        displacement_error=displacement_error(predicted, truth).item() if simulates else None,
        force_drift=force_drift(predicted, truth) if stressed and not predicted.hidden else None,
        steps=len(truth.time) - 1 if simulates else 1,
        seconds=seconds,
    )


def sampled(run: Trajectory, stride: int | None, step: int | None) -> Trajectory:
    """The frames at multiples of `stride`, up to `step`; by default all of them."""
    frames = len(run.time) - 1
    own = run.protocol.stride or round(run.protocol.md_steps / frames)
    stride = stride or own
    every, rest = divmod(stride, own)
    if rest:
        raise InputError(f"stride {stride} is not a multiple of the dump's {own} steps per frame")
    step = step or max(1, frames // every)
    if step * every > frames:
        raise InputError(
            f"the dump ends after {frames // every} steps of stride {stride}, before step {step}"
        )
    return run.sampled(every, step, stride)


def stress_error(predicted: Trajectory, truth: Trajectory) -> float:
    found, expected = (run.stress[-1] - run.stress[0] for run in (predicted, truth))
    return abs((found / expected).item() - 1)


def force_drift(predicted: Trajectory, truth: Trajectory) -> float:
    """The RMS error of the net force on a bead in the last frame, over the load on one bead.

    That load is the stress times a bead's share of the cross-section.
    """
    error = (_last_forces(predicted) - _last_forces(truth)).square().sum(dim=1).mean().sqrt()
    network = truth.network
    volume = (truth.stretch[-1] * network.extent).prod() / network.n_beads
    return (error / (truth.stress[-1].abs() * volume ** (1 - 1 / network.dimension))).item()


def _last_forces(run: Trajectory) -> Tensor:
    point = Point(run.displacement[-1], run.deformation[-1])
    return ForceField(run.network, run.protocol).forces(point)


def is_inside(score: Score, training_range: Sequence[float]) -> bool:
    # Model files round their range to four places.
    return training_range[0] <= round(score.final_ratio, 4) <= training_range[1]


def summarize_groups(scores: Sequence[Score], training_range: Sequence[float]) -> dict[str, Any]:
    return {
        "inside": summarize([s for s in scores if is_inside(s, training_range)]),
        "outside": summarize([s for s in scores if not is_inside(s, training_range)]),
        "all": summarize(scores),
    }


def summarize(scores: Sequence[Score]) -> dict[str, Any]:
    """A figure is None where it has no meaning, such as R² of a single run."""
    true = np.array([score.lammps_ratio for score in scores])
    errors = np.abs(np.array([score.predicted_ratio for score in scores]) - true)
    varies = len(set(true)) > 1

    def reduced(how: Any, values: Sequence[float | None]) -> float | None:
        return float(how(values)) if values and None not in values else None

    return {
        "runs": len(scores),
        "r2": float(1 - np.mean(errors**2) / true.var()) if varies else None,
        "mean_error": reduced(np.mean, errors.tolist()),
        "max_error": reduced(np.max, errors.tolist()),
        "displacement_error": reduced(np.mean, [score.displacement_error for score in scores]),
        "stress_error": reduced(np.mean, [score.stress_error for score in scores]),
        "force_drift": reduced(np.mean, [score.force_drift for score in scores]),
        "seconds_per_step": reduced(np.median, [score.seconds / score.steps for score in scores]),
    }
