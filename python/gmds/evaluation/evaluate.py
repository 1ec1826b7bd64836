"""Evaluating an engine on folders of runs, over all ranks and across interruptions."""

import hashlib
import json
import shutil
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import gmds
from gmds import parallel
from gmds.engines import make_engine
from gmds.errors import InputError
from gmds.evaluation.benchmark import LAST_FRAME, scored_window
from gmds.evaluation.scores import SHIPPED_RANGE, Score, score_run, summarize_groups
from gmds.io.atomic import PathLike, require_writable, write_json
from gmds.training.run_folders import PROTOCOL_FILE, RunFiles, find_runs
from gmds.training.runs import load_runs

FORMAT_VERSION = 1
UNFINISHED = ".unfinished-evaluation"


def evaluate(
    folders: PathLike | Iterable[PathLike],
    output: PathLike | None = None,
    *,
    engine: str = "gmds",
    model: PathLike = "default",
    device: str = "cpu",
    itpo: int = 1,
    stride: int | None = None,
    step: int | None = None,
    benchmark: bool = False,
    training_range: Sequence[float] | None = None,
    coefficients: PathLike | None = None,
    atom_style: str | None = None,
    progress: Callable[[int, int, str], None] | None = None,
    **settings: Any,
) -> dict[str, Any]:
    """Predict every run under `folders` from its first frame, and compare with its dump.

    `settings` say how the dumps were made, as fields of `Protocol`. Runs that fail are listed
    under "failed". The folder `output` gets evaluation.json and parity.png, and lets the same
    call continue after an interruption. With `benchmark`, Poisson's ratio is that between frames
    3 and 103, as in the benchmark of the paper's datasets.
    """
    for name, value in (("stride", stride), ("step", step)):
        if value is not None and value < 1:
            raise InputError(f"{name} must be at least 1, not {value}")
    if benchmark and step not in (None, LAST_FRAME):
        raise InputError(f"the benchmark ends at step {LAST_FRAME}, not {step}; leave out --step")
    step = LAST_FRAME if benchmark else step
    if training_range and not training_range[0] < training_range[1]:
        raise InputError(f"the training range must run from low to high, not {training_range}")
    if output is not None:
        require_writable(Path(output) / "evaluation.json")
    predict = make_engine(engine, model=model, device=device, itpo=itpo)
    model_file = getattr(predict, "model", None)
    trained = model_file.metadata.get("training", {}) if model_file else {}
    training_range = training_range or trained.get("poisson_ratio", SHIPPED_RANGE)
    runs = parallel.on_root(
        lambda: find_runs(folders, coefficients=coefficients, atom_style=atom_style)
    )
    choices = {"engine": engine, "model": str(model), "itpo": itpo, "stride": stride, "step": step}
    choices["benchmark"] = benchmark
    job = repr((gmds.__version__, choices, settings, model_file and _stamp(model_file.path)))

    hidden = getattr(predict, "learns_forces", None) or None

    def score(run: RunFiles) -> Score:
        def compute() -> Score:
            (loaded,) = load_runs([run], settings, hidden=hidden)
            window = scored_window(loaded, stride) if benchmark else None
            return score_run(predict, loaded.trajectory, stride=stride, step=step, window=window)

        return compute() if output is None else _remembered(compute, Path(output), job, run)

    with parallel.one_thread():
        outcomes = parallel.spread(score, runs, progress=progress)
    named = [(str(run.path), outcome) for run, outcome in zip(runs, outcomes, strict=True)]
    scores = {name: outcome.value for name, outcome in named if outcome.value}
    if not scores:
        outcomes[0].result()
    result = {
        "format_version": FORMAT_VERSION,
        **choices,
        "training_range": list(training_range),
        **summarize_groups(list(scores.values()), training_range),
        "runs": [{"run": name, **asdict(score)} for name, score in scores.items()],
        "failed": [{"run": name, "error": str(o.error)} for name, o in named if o.error],
    }
    if output is not None:
        parallel.on_root(lambda: _write(Path(output), result, list(scores.values())))
    return result


def _stamp(path: Path) -> tuple[str, int, int]:
    status = path.stat()
    return str(path.resolve()), status.st_size, status.st_mtime_ns


def _remembered(compute: Callable[[], Score], output: Path, job: str, run: RunFiles) -> Score:
    """A score that an interrupted call left counts only if no setting or file has changed."""
    sources = (run.data, *run.dumps, *run.logs, run.coefficients, run.folder / PROTOCOL_FILE)
    files = [run.atom_style, *(_stamp(path) for path in sources if path and path.exists())]
    path = output / UNFINISHED / f"{hashlib.sha256(repr((job, files)).encode()).hexdigest()}.json"
    with suppress(FileNotFoundError):
        return Score(**json.loads(path.read_bytes()))
    score = compute()
    write_json(path, asdict(score))
    return score


def _write(output: Path, result: dict[str, Any], scores: list[Score]) -> None:
    from gmds.evaluation.parity import write_parity_plot  # Matplotlib loads slowly

    title = Path(result["model"]).name if result["engine"] == "gmds" else result["engine"]
    write_parity_plot(output / "parity.png", {title: scores}, result["training_range"])
    write_json(output / "evaluation.json", result)
    if not result["failed"]:
        shutil.rmtree(output / UNFINISHED)
