"""Training a model on folders of LAMMPS dumps, and exporting it."""

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, fields
from pathlib import Path
from types import ModuleType
from typing import Any

import torch

from gmds import parallel, registry
from gmds.errors import InputError
from gmds.io.atomic import PathLike, refuse_overwriting
from gmds.observables import poisson_ratio
from gmds.simulator.model_file import view_of
from gmds.simulator.rollout import require_device
from gmds.training.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from gmds.training.loop import Schedule, Trainer
from gmds.training.ranks import summing_over_ranks
from gmds.training.runs import Run, describe, find_runs, load_runs
from gmds.trajectory import Trajectory

PRESETS = tuple(registry.RECIPES)
FORMAT_1_MARKS = ["runs", "poisson_ratio", "beads", "strain", "interactions"]


def train(
    folders: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    preset: str = "fast",
    epochs: int | None = None,
    batch: int | None = None,
    seed: int = 0,
    resume: bool | None = None,
    options: Mapping[str, Any] | None = None,
    device: str = "cpu",
    coefficients: PathLike | None = None,
    atom_style: str | None = None,
    progress: Callable[[int, int, str], None] | None = None,
    note: Callable[[str], None] | None = None,
    **settings: Any,
) -> dict[str, Any]:
    """Train on every run under `folders`, and write the model file `output`.

    A checkpoint is kept beside it after each epoch, and the same call continues from there.
    `resume=True` also continues to a new number of epochs; `resume=False` starts afresh.
    `options` change the preset's `Settings`, and `settings` say how the dumps were made, as
    fields of `Protocol`. `note` is told what had to be assumed about them.
    """
    require_device(device)
    module = _preset_module(preset)
    chosen = {"epochs": epochs, "batch": batch, "seed": seed}
    given = {name: value for name, value in chosen.items() if value is not None}
    schedule = make_schedule(module, given, options or {})
    learning = getattr(module, "LEARNS_FORCES", False)
    loaded = gather_runs(folders, output, settings, note, coefficients, atom_style, learning)
    runs = [run.trajectory for run in loaded]
    data = data_ranges(runs, with_stress=learning)
    if earlier := _earlier_defaults(preset):  # a training that began with those keeps them
        begun = make_schedule(module, earlier | given, options or {})
        training = {"settings": asdict(begun), **data}
        with suppress(InputError):
            if _resumable(checkpoint_path(output), preset, training, resume):
                schedule = begun
    return fit(
        lambda: module.Recipe(runs, schedule, device),
        output,
        preset=preset,
        schedule=schedule,
        data=data,
        resume=resume,
        progress=progress,
    )


def fit(
    make_recipe: Callable[[], Any],
    output: PathLike,
    *,
    preset: str,
    schedule: Schedule,
    data: dict[str, Any],
    resume: bool | None = None,
    progress: Callable[[int, int, str], None] | None = None,
) -> dict[str, Any]:
    """Run a recipe's epochs, with checkpoints, and export it. `data` describes what it learns."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(schedule.seed)
        recipe = make_recipe()
    training = {"settings": asdict(schedule), **data}
    path = checkpoint_path(output)
    earlier = _resumable(path, preset, training, resume)

    with summing_over_ranks() as sum_over_ranks:
        trainer = Trainer(recipe, schedule, sum_over_ranks)

        def save() -> None:
            described = {"preset": preset, **recipe.metadata(), "training": training}
            write_checkpoint(path, trainer.checkpoint(described))

        def save_report() -> None:
            training.update(recipe.report())
            save()

        if earlier:
            recipe.view = view_of(earlier.metadata)  # format 1 goes on as it began
            trainer.restore(earlier)
        while len(trainer.losses) < schedule.all_epochs:
            loss = trainer.run_epoch()
            parallel.on_root(save)
            if progress and parallel.is_root():
                progress(len(trainer.losses), schedule.all_epochs, f"loss {loss:.4g}")
        if hasattr(recipe, "report"):
            parallel.on_root(save_report)
    metadata = parallel.on_root(lambda: export(path, output))
    return {"model": str(output), "checkpoint": str(path), "losses": trainer.losses, **metadata}


def export(checkpoint: PathLike, output: PathLike) -> dict[str, Any]:
    """Turn a checkpoint into a model file, and return its metadata."""
    refuse_overwriting(output, checkpoint)
    saved = read_checkpoint(checkpoint)
    _preset_module(saved.metadata["preset"]).export(output, saved.weights, saved.metadata)
    return saved.metadata


def gather_runs(
    folders: PathLike | Iterable[PathLike],
    output: PathLike,
    settings: dict[str, Any],
    note: Callable[[str], None] | None,
    coefficients: PathLike | None,
    atom_style: str | None,
    hidden: bool = False,
) -> list[Run]:
    """Load the runs, once it is clear that `output` can be written without harming them."""
    paths = [folders] if isinstance(folders, str | os.PathLike) else list(folders)
    found = find_runs(paths, coefficients=coefficients, atom_style=atom_style)
    for files in found:
        refuse_overwriting(output, files.data, *files.dumps, *files.logs)
    runs = load_runs(found, settings, hidden=hidden)
    if note and parallel.is_root():
        note("\n".join(describe(runs)))
    return runs


def checkpoint_path(output: PathLike) -> Path:
    return Path(output).with_suffix(".checkpoint.npz")


def _preset_module(preset: str) -> ModuleType:
    if preset not in PRESETS:
        raise InputError(
            f"unknown preset {preset!r}; use {', '.join(PRESETS[:-1])} or {PRESETS[-1]}"
        )
    return registry.load(registry.RECIPES[preset])


def make_schedule(
    module: ModuleType, chosen: dict[str, Any], options: Mapping[str, Any]
) -> Schedule:
    defaults = {field.name: field.default for field in fields(module.Settings)}
    for name, value in options.items():
        if name not in defaults:
            raise InputError(f"unknown training setting {name}; there are {', '.join(defaults)}")
        kind = type(defaults[name])
        if kind in (int, float) and not isinstance(value, int | kind):
            wanted = "a whole number" if kind is int else "a number"
            raise InputError(f"the training setting {name} must be {wanted}, not {value!r}")
    return module.Settings(**{**chosen, **options})


def data_ranges(runs: list[Trajectory], with_stress: bool = False) -> dict[str, Any]:
    def span(values: Iterable[Any]) -> list[Any]:
        ordered = sorted(values)
        return ordered[:1] + ordered[-1:]

    squeezed = [r for r in runs if r.protocol.is_uniaxial and r.protocol.side_rule == "press"]
    digest = hashlib.sha256()
    for run in runs:
        digest.update(json.dumps(run.protocol.to_dict()).encode())
        for values in (run.displacement, run.network.stiffness):
            digest.update(values.numpy().tobytes())
        if with_stress:
            digest.update(run.stress.numpy().tobytes())
    present = {
        "bond": True,
        "angle": any(len(run.network.angles) for run in runs),
        "lj": any(run.network.pair_forces(run.protocol) for run in runs),
    }
    return {
        "runs": len(runs),
        "poisson_ratio": span(round(poisson_ratio(run).item(), 4) for run in squeezed),
        "loadings": sorted({f"{run.network.dimension}D {run.protocol.describe()}" for run in runs}),
        "beads": span(run.network.n_beads for run in runs),
        "strain": span(round(run.strain[-1].item(), 9) for run in runs),
        "interactions": [name for name, used in present.items() if used],
        "data_sha256": digest.hexdigest(),
    }


def _earlier_defaults(preset: str) -> dict[str, Any]:
    return getattr(_preset_module(preset), "FORMAT_1_SETTINGS", {})


def _resumable(
    path: Path, preset: str, training: dict[str, Any], resume: bool | None
) -> Checkpoint | None:
    if resume is False or not path.exists():
        return None
    saved = read_checkpoint(path)

    # Format 1 has no loadings. Its checksum rests on its own release's rounding, so the ranges that
    # it records identify the data.
    marks = ["data_sha256"] if "loadings" in saved.metadata["training"] else FORMAT_1_MARKS

    def facts(preset: str, training: dict[str, Any]) -> dict[str, Any]:
        listed = {"preset": preset, "data": [training[m] for m in marks], **training["settings"]}
        return dict(json.loads(json.dumps(listed)))

    before, now = (
        _earlier_defaults(preset) | facts(saved.metadata["preset"], saved.metadata["training"]),
        facts(preset, training),
    )
    changed = [name for name in now if before.get(name) != now[name]]
    done = len(saved.losses) - now.get("constant_epochs", 0)
    if not changed or (resume and changed == ["epochs"] and done <= now["epochs"]):
        return saved
    if resume:
        raise InputError(
            f"cannot resume from {path}: it was trained with other {', '.join(changed)}; give the "
            "same, or start afresh with --no-resume"
        )
    return None
