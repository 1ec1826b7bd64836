"""Many designs in one go: every file with every combination of target values."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gmds import parallel
from gmds.design.checkpoint import FORMAT_VERSION
from gmds.design.folder import RESULT_FILE
from gmds.design.judges import Advance
from gmds.design.optimize import optimize
from gmds.errors import InputError
from gmds.io.atomic import PathLike, write_json

SWEPT = ("poisson", "stress_scale", "pocket_poisson", "pocket_load", "bulk_scale", "shear_scale")


@dataclass(frozen=True)
class Job:
    file: Path
    values: dict[str, Any]
    folder: Path


@dataclass(frozen=True)
class Sweep:
    jobs: list[Job]
    outcomes: list[parallel.Outcome[dict[str, Any]]]  # each design's result.json, or its error

    def to_dict(self) -> dict[str, Any]:
        designs = []
        for job, outcome in zip(self.jobs, self.outcomes, strict=True):
            failure = {"input": str(job.file), "target_met": False, "error": str(outcome.error)}
            result = {k: v for k, v in (outcome.value or failure).items() if k != "history"}
            designs.append({"folder": job.folder.name, **result})
        met = all(design["target_met"] for design in designs)
        return {"format_version": FORMAT_VERSION, "target_met": met, "designs": designs}


def optimize_many(
    files: Sequence[PathLike], output: PathLike, *, progress: Advance | None = None, **options: Any
) -> Sweep:
    """Call `optimize` for each file and each value of the options in `SWEPT` that are lists.

    Under mpiexec the designs are spread over the ranks. Each gets a folder inside `output`, unless
    there is only one. A design that fails does not stop the others.
    """
    jobs = _plan([Path(file) for file in files], Path(output), options)
    alone = len(jobs) == 1

    def work(job: Job) -> dict[str, Any]:
        shown = progress if alone else None
        return optimize(
            job.file, output=job.folder, progress=shown, **options | job.values
        ).to_dict()

    sweep = Sweep(jobs, parallel.spread(work, jobs, progress=None if alone else progress))
    if not alone and any(outcome.value for outcome in sweep.outcomes):
        parallel.on_root(lambda: write_json(Path(output) / RESULT_FILE, sweep.to_dict()))
    return sweep


def _plan(files: list[Path], output: Path, options: dict[str, Any]) -> list[Job]:
    lists = {n: options[n] for n in SWEPT if isinstance(options.get(n), list | tuple)}
    lists = {name: list(dict.fromkeys(values)) for name, values in lists.items()}
    files = list(dict.fromkeys(files))
    stems = [Path(file.name.removesuffix(".gz")).stem for file in files]
    if len({stem.casefold() for stem in stems}) < len(stems):
        stems = [f"{number}-{stem}" for number, stem in enumerate(stems, start=1)]
    jobs = []
    for file, stem in zip(files, stems, strict=True):
        for combination in itertools.product(*lists.values()):
            values = dict(zip(lists, combination, strict=True))
            varied = [f"{name}={value}" for name, value in values.items() if len(lists[name]) > 1]
            jobs.append(Job(file, values, output / "_".join([stem, *varied])))
    if not jobs:
        raise InputError("there is nothing to design: the list of files or of targets is empty")
    return [Job(jobs[0].file, jobs[0].values, output)] if len(jobs) == 1 else jobs
