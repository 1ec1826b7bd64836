"""Making a `paper` model by the staggered pipeline, or running one of its two searches.

ITPO's weights are searched on runs that the network has not seen. So it first learns the runs of
high Poisson's ratio only, and the rest after the search.
"""

import hashlib
import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from gmds import parallel
from gmds.errors import InputError
from gmds.io.atomic import PathLike
from gmds.observables import poisson_ratio
from gmds.paper import recipe as paper
from gmds.paper.stepper import PaperPreset
from gmds.paper.tuning_searches import RANGES, ItpoSearch, PistonSearch
from gmds.paper.tuning_study import search
from gmds.simulator.model_file import describe_weight
from gmds.simulator.rollout import Simulator, require_device
from gmds.training.runs import Run
from gmds.training.train import data_ranges, export, gather_runs, make_schedule, train
from gmds.trajectory import Trajectory

Progress = Callable[[str, int, int, str], None]  # stage, done, total, remark


@dataclass(frozen=True, kw_only=True)
class Budget:
    """The counts of trials are the paper's."""

    barostat_trials: int = 200
    itpo_trials: int = 500
    search_runs: int = 24  # at most, for each ITPO trial
    split: float = 0.2  # the first training takes runs with a Poisson's ratio above this
    more_epochs: int = 50  # after the search
    # Where to search a constant, such as "itpo_energy", if not over its whole range.
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("barostat_trials", "itpo_trials", "search_runs", "more_epochs"):
            if (count := getattr(self, name)) < 1:
                raise InputError(f"{name.replace('_', '-')} must be at least 1, not {count}")
        for name, (low, high) in self.ranges.items():
            if name not in RANGES:
                raise InputError(f"{name} is not searched; there are {', '.join(RANGES)}")
            if not 0 < low <= high < math.inf:
                raise InputError(
                    f"the range of {name} must be positive and rising, not {low} to {high}"
                )


def tune(
    folders: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    only: str | None = None,
    model: PathLike = "paper",
    budget: Budget | None = None,
    options: Mapping[str, Any] | None = None,
    device: str = "cpu",
    coefficients: PathLike | None = None,
    atom_style: str | None = None,
    progress: Progress | None = None,
    note: Callable[[str], None] | None = None,
    **settings: Any,
) -> dict[str, Any]:
    """Search the piston, train, search ITPO, train on, and write the model file `output`.

    With `only` as "barostat" or "itpo", run that search alone, the latter for `model`, and keep its
    study in `output`. The same call continues after an interruption. `options` and `settings` are
    as for `train`. The result's "tuned" holds the constants found, as `options` would give them.
    """
    if only not in (None, "barostat", "itpo"):
        raise InputError(f"unknown search {only!r}; use barostat or itpo")
    require_device(device)
    options = dict(options or {})
    schedule = make_schedule(paper, {}, options)
    assert isinstance(schedule, paper.Settings)
    runs = gather_runs(folders, output, settings, note, coefficients, atom_style)
    pipeline = _Pipeline(runs, schedule, budget or Budget(), device, progress)
    with parallel.one_thread():
        if only == "barostat":
            return {"study": str(output), **pipeline.search_piston(Path(output))}
        if only == "itpo":
            return {"study": str(output), **pipeline.search_itpo(Path(output), model, runs)}
    reading = {"coefficients": coefficients, "atom_style": atom_style, **settings}
    return pipeline.run(Path(output), options, partial(train, preset="paper", **reading))


@dataclass(frozen=True)
class _Pipeline:
    runs: list[Run]
    schedule: paper.Settings
    budget: Budget
    device: str
    progress: Progress | None

    def run(
        self, output: Path, options: dict[str, Any], trainer: Callable[..., dict[str, Any]]
    ) -> dict[str, Any]:
        def trained(stage: str, runs: list[Run], path: Path, changes: dict[str, Any]) -> Any:
            return trainer(
                [run.files.path for run in runs],
                path,
                options={**options, **changes},
                device=self.device,
                progress=self._reporter(stage),
            )

        high, low = self._split()
        folder, schedule = output.with_suffix(".tuning"), self.schedule
        with parallel.one_thread():
            piston = self.search_piston(folder / "barostat.json")
        trained("first training", high, folder / "first.pt", piston["tuned"])
        with parallel.one_thread():
            itpo = self.search_itpo(folder / "itpo.json", folder / "first.pt", low)
        tuned = piston["tuned"] | itpo["tuned"]
        carried_on = {
            "start": str(folder / "first.pt"),
            "epochs": self.budget.more_epochs,
            "learning_rate": schedule.learning_rate * schedule.decay**schedule.epochs,
            "first_rollout": schedule.rollout_in(schedule.epochs),
        }
        result = trained("training on", self.runs, folder / "last.pt", tuned | carried_on)
        parallel.on_root(lambda: export(result["checkpoint"], output))
        losses = piston["search_losses"] | itpo["search_losses"]
        return {**result, "model": str(output), "tuned": tuned, "search_losses": losses}

    def search_piston(self, path: Path) -> dict[str, Any]:
        runs, piston = _strided(self.runs), self.schedule.stepping().piston
        inputs = [data_ranges(runs), piston.beads]
        objective = PistonSearch(runs, piston)
        return self._search("piston", path, objective, self.budget.barostat_trials, inputs)

    def search_itpo(self, path: Path, model: PathLike, among: list[Run]) -> dict[str, Any]:
        simulator = Simulator(model, device=self.device)
        if not (simulator.model and isinstance(simulator.preset, PaperPreset)):
            raise InputError(f"model {model} has no ITPO weights to tune; give a paper model")
        count = min(len(among), self.budget.search_runs)
        runs = _strided([among[index * len(among) // count] for index in range(count)])
        weights = list(map(describe_weight, simulator.model.weights.values()))
        inputs = [data_ranges(runs), simulator.model.metadata["settings"], weights]
        objective = ItpoSearch(runs, simulator, simulator.preset)
        return self._search("itpo", path, objective, self.budget.itpo_trials, inputs)

    def _search(
        self, part: str, path: Path, objective: PistonSearch | ItpoSearch, trials: int, inputs: Any
    ) -> dict[str, Any]:
        ranges, prefix = RANGES | dict(self.budget.ranges), f"{part}_"
        best = search(
            path,
            objective,
            {k.removeprefix(prefix): v for k, v in ranges.items() if k.startswith(prefix)},
            trials=trials,
            seed=self.schedule.seed,
            inputs=hashlib.sha256(json.dumps(inputs).encode()).hexdigest(),
            progress=self._reporter(f"{part} search"),
        )
        tuned = {prefix + name: value for name, value in best["values"].items()}
        return {"tuned": tuned, "search_losses": {part: best["loss"]}}

    def _split(self) -> tuple[list[Run], list[Run]]:
        split = self.budget.split
        ratios = [poisson_ratio(run.trajectory).item() for run in self.runs]
        if not min(ratios) <= split < max(ratios):
            raise InputError(
                f"the pipeline needs runs on both sides of ν = {split:g}, but these have ν from "
                f"{min(ratios):.3f} to {max(ratios):.3f}; add runs, or change --split"
            )
        high = [run for run, ratio in zip(self.runs, ratios, strict=True) if ratio > split]
        low = [run for run, ratio in zip(self.runs, ratios, strict=True) if ratio <= split]
        return high, low

    def _reporter(self, stage: str) -> Callable[[int, int, str], None] | None:
        return partial(self.progress, stage) if self.progress else None


def _strided(runs: list[Run]) -> list[Trajectory]:
    strided = [paper.at_paper_stride(run.trajectory) for run in runs]
    paper.shared_step(strided)
    return strided
