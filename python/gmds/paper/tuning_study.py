"""An Optuna search whose trials are kept in a JSON file, so that a killed search loses one at most.

Each trial gets a sampler seeded by its number, and sees all trials before it. So the search does
not depend on where it was interrupted.
"""

import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, FloatDistribution

from gmds import parallel
from gmds.errors import ConvergenceError, InputError, newer_format
from gmds.io.atomic import write_json

FORMAT_VERSION = 1

Space = Mapping[str, tuple[float, float]]  # searched on a log scale
Trial = dict[str, Any]  # "values", and "loss", which is None where the trial was unstable


def search(
    path: Path,
    objective: Callable[[dict[str, float]], float],
    space: Space,
    *,
    trials: int,
    seed: int,
    inputs: str,
    progress: Callable[[int, int, str], None] | None = None,
) -> Trial:
    """The trial of least loss. `inputs` is a checksum of all that the objective depends on.

    Every rank calls the objective, which may spread its work over them.
    """
    header = {"seed": seed, "inputs": inputs, "space": {k: list(v) for k, v in space.items()}}
    stored = parallel.on_root(lambda: read_study(path) if path.exists() else None)
    done = _resumed(path, stored, header, objective) if stored else []

    def save() -> None:
        write_json(path, {"format_version": FORMAT_VERSION, **header, "trials": done})

    while len(done) < trials:
        values = parallel.on_root(lambda: _suggest(done, space, seed))
        try:
            loss = objective(values)
        except ConvergenceError:
            loss = math.inf
        done.append({"values": values, "loss": loss if math.isfinite(loss) else None})
        parallel.on_root(save)
        if progress and parallel.is_root():
            progress(len(done), trials, f"least loss {min(map(_loss, done)):.4g}")
    best = min(done[:trials], key=_loss)
    if best["loss"] is None:
        raise ConvergenceError(f"all {trials} trials in {path} were unstable; allow more trials")
    return best


def read_study(path: Path) -> dict[str, Any]:
    try:
        study = json.loads(path.read_bytes())
        if study["format_version"] <= FORMAT_VERSION:
            for trial in study["trials"]:
                _finished(trial, study["space"])
            return dict(study)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{path} is not a gmds tuning study, or is damaged; delete it to search afresh"
        ) from error
    raise newer_format(f"tuning study {path}", study["format_version"], FORMAT_VERSION)


def _resumed(
    path: Path,
    study: dict[str, Any],
    header: dict[str, Any],
    objective: Callable[[dict[str, float]], float],
) -> list[Trial]:
    changed = [name for name, value in header.items() if study.get(name) != value]
    # Another release rounds differently, which changes the checksum and not the losses.
    if changed and not (changed == ["inputs"] and _repeats(study["trials"], objective)):
        raise InputError(
            f"{path} was searched with other {' and '.join(changed)}; give the same runs and "
            f"settings, or delete {path.parent} to start afresh"
        )
    return list(study["trials"])


def _suggest(done: list[Trial], space: Space, seed: int) -> dict[str, float]:
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    own_seed = int(np.random.default_rng([seed, len(done)]).integers(2**31))
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=own_seed))
    study.add_trials(_finished(trial, space) for trial in done)
    return dict(study.ask(_distributions(space)).params)


def _finished(trial: Trial, space: Space) -> optuna.trial.FrozenTrial:
    return optuna.trial.create_trial(
        params=trial["values"], distributions=_distributions(space), value=_loss(trial)
    )


def _distributions(space: Space) -> dict[str, BaseDistribution]:
    return {name: FloatDistribution(low, high, log=True) for name, (low, high) in space.items()}


def _loss(trial: Trial) -> float:
    return math.inf if trial["loss"] is None else float(trial["loss"])


def _repeats(trials: list[Trial], objective: Callable[[dict[str, float]], float]) -> bool:
    best = min(trials, key=_loss, default=None)
    if best is None or best["loss"] is None:
        return False
    try:
        return math.isclose(objective(best["values"]), best["loss"], rel_tol=1e-4)
    except ConvergenceError:
        return False
