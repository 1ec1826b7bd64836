"""Loading runs for training and evaluation, with a record of what had to be assumed."""

import math
import warnings
from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import torch

from gmds.errors import GmdsWarning, InputError
from gmds.io.data_reader import read_data, units_in_title
from gmds.io.graph_recording import MASS, read_graph_recording
from gmds.io.recording import Recording, read_recording
from gmds.io.text import numbered_lines
from gmds.protocol import Protocol
from gmds.training import dumped
from gmds.training.consistency import misfits
from gmds.training.from_rest import from_rest
from gmds.training.logged_stress import at_strains, lacks_stress, logged_stress
from gmds.training.run_folders import (
    LOG_FILE,
    PROTOCOL_FILE,
    RunFiles,
    find_runs,
    read_protocol,
    write_protocol,
)
from gmds.trajectory import Trajectory

__all__ = [
    "Run",
    "RunFiles",
    "describe",
    "find_runs",
    "load_run",
    "load_runs",
    "read_protocol",
    "write_protocol",
]

# What no dump has to state, in the order of a note.
_ASSUMABLE = ("units", "timestep", "damp", "pressure", "lj")
_MEASURED = ("stride", "rate", "strain", "axis")

_Reading = tuple[Recording, list[str], dict[str, str]]  # with notes and doubts, as in Run


@dataclass(frozen=True)
class Run:
    """A trajectory that starts at rest and has evenly spaced frames."""

    files: RunFiles
    trajectory: Trajectory
    notes: tuple[str, ...]  # what was measured and assumed; alike runs have equal notes
    doubts: dict[str, str]  # warnings by subject
    first_interval: float = 1.0  # of the file, in strides; if less, the frames are interpolated


def load_run(
    files: RunFiles, settings: dict[str, Any] | None = None, *, hidden: bool | None = False
) -> Trajectory:
    """One run. `settings` are protocol fields, for what its files leave open."""
    return load_runs([files], settings, hidden=hidden)[0].trajectory


def load_runs(
    files: Iterable[RunFiles],
    settings: dict[str, Any] | None = None,
    *,
    hidden: bool | None = False,
) -> list[Run]:
    """Many runs, with one warning for each kind of doubt.

    With `hidden`, the data file need not hold all forces. The stress then comes from the run's
    log, and is NaN without one. None decides by whether the dump holds more atoms.
    """
    runs = [_read_run(each, settings or {}, hidden) for each in files]
    for subject, count in Counter(subject for run in runs for subject in run.doubts).items():
        first = next(run.doubts[subject] for run in runs if subject in run.doubts)
        others = f" (likewise in {count - 1} more of the runs)" if count > 1 else ""
        warnings.warn(first + others, GmdsWarning, stacklevel=2)
    return runs


def describe(runs: list[Run]) -> list[str]:
    """Lines for the user: each note once, with the number of runs that it concerns."""
    counts = Counter(note for run in runs for note in run.notes)
    return [f"{count} of {len(runs)} runs: {note}" for note, count in counts.items()]


def _read_run(files: RunFiles, settings: dict[str, Any], hidden: bool | None) -> Run:
    """The dump's headers come first, then the protocol file, then `settings`, then defaults."""
    record = read_protocol(files.folder) or read_protocol(files.data.parent)
    stated = vars(record[0]) if record else settings
    if files.dumps:
        with closing(numbered_lines(files.data)) as lines:
            titled = units_in_title(next(lines, (1, ""))[1])
        stated = {"units": titled, **stated} if titled else stated
    protocol = Protocol.from_dict(
        {k: v for k, v in stated.items() if k not in _MEASURED or k == "axis"}
    )
    if protocol.axis == "none" and "rate" in stated:
        protocol = protocol.replace(rate=stated["rate"])
    if files.dumps:
        recording, notes, doubts = _from_dump(files, protocol, hidden)
    else:
        recording, notes, doubts = _from_graphs(files, protocol, stated.get("rate"))
    hidden = bool(hidden or recording.others)
    whole, (recording, mended) = recording, from_rest(recording, protocol)
    known = {*stated, *(name for name in ("units", "timestep") if getattr(recording, name))}
    if files.dumps and "rate" in stated and "timestep" not in known and recording.strain:
        steps = int(recording.steps[-1] - recording.steps[0])
        timestep = abs(recording.strain) / steps / Protocol(rate=stated["rate"]).rate
        protocol = protocol.replace(timestep=float(f"{timestep:.9g}"))
        known.add("timestep")
    trajectory = dumped.complete(recording, protocol)
    notes = [*_summary(trajectory, known), *notes, *filter(None, [mended])]
    doubts = _doubts(recording, trajectory, settings, hidden) | doubts
    if hidden:
        trajectory, source = _with_logged_stress(trajectory, whole, files)
        ignored = ["atoms that are not in the data file are ignored"] * (whole.others > 0)
        notes += [*ignored, source]
    first_interval = float(whole.steps[1] - whole.steps[0]) / whole.stride
    return Run(files, trajectory, tuple(notes), doubts, first_interval)


def _from_dump(files: RunFiles, protocol: Protocol, hidden: bool | None) -> _Reading:
    network = read_data(
        files.data, coefficients=files.coefficients, atom_style=files.atom_style, protocol=protocol
    )
    recording = read_recording(
        files.dumps, network, protocol.axis, protocol, others=hidden is not False
    )
    if (rounding := dumped.rounding(recording)) > dumped.RUINOUS_ROUNDING:
        raise InputError(dumped.too_few_digits(recording))
    notes = ["frames before the compression are left out"] if recording.skipped else []
    coarse = rounding > dumped.NOTICEABLE_ROUNDING
    return recording, notes, {"digits": dumped.too_few_digits(recording)} if coarse else {}


def _from_graphs(files: RunFiles, protocol: Protocol, rate: float | None) -> _Reading:
    """A published file cannot be dumped again, so its rounding is no reason to refuse it."""
    timed = protocol.replace(rate=Protocol.rate if rate is None else rate)
    recording = read_graph_recording(files.data, timed)
    assumed = f"--rate {timed.rate:g}, " * (rate is None)
    notes = [f"assumed {assumed}mass {MASS:g}, and harmonic bonds at rest in frame 0"]
    doubts = {}
    if (rounding := dumped.rounding(recording)) > dumped.RUINOUS_ROUNDING:
        doubts["precision"] = (
            f"its rounding is noise of {rounding:.0%} on the non-affine motion between frames. "
            "Poisson's ratio holds, but a paper model will learn little from it"
        )
    if protocol.lj:
        doubts["rest lengths"] = (
            "it has no rest lengths, so those of frame 0 stand in. With --lj that frame is then "
            "not at rest, and the forces are only approximate"
        )
    if files.coefficients:
        doubts["coefficients"] = "--coefficients is not used, as the file gives its own springs"
    return recording, notes, {key: f"{recording.name}: {text}" for key, text in doubts.items()}


def _with_logged_stress(
    run: Trajectory, dump: Recording, files: RunFiles
) -> tuple[Trajectory, str]:
    """With a note on where the stress came from."""
    # A folder may also hold the screen's output, or the log of some other job.
    for path in sorted(files.logs, key=lambda path: path.name != LOG_FILE):
        logged = logged_stress(path, dump, run.protocol)
        if logged is not None:
            return replace(run, stress=at_strains(run, dump, logged)), "stress from the LAMMPS log"
    lacking = f"the log {lacks_stress(run.protocol)}" if files.logs else f"there is no {LOG_FILE}"
    unknown = replace(run, stress=torch.full_like(run.stress, math.nan))
    return unknown, f"no stress, as {lacking}; only the data file's springs set the forces' scale"


def _summary(trajectory: Trajectory, known: set[str]) -> list[str]:
    protocol, frames = trajectory.protocol, len(trajectory.time)
    loading = protocol.describe()
    loading = loading if loading.startswith("along") else f"under {loading}"
    notes = [
        f"{frames} frames, {protocol.stride} steps of {protocol.timestep:g} apart; strain "
        f"{protocol.strain / (frames - 1):.3g} per frame {loading}, at rate "
        f"{protocol.rate:.3g}"
    ]
    assumed = [
        "no --lj" if name == "lj" else f"--{name} {getattr(protocol, name)}"
        for name in _ASSUMABLE
        if name not in known and not (name == "lj" and trajectory.network.pairs)
    ]
    return [*notes, f"assumed {', '.join(assumed)}"] if assumed else notes


def _doubts(
    recording: Recording, trajectory: Trajectory, settings: dict[str, Any], hidden: bool
) -> dict[str, str]:
    found = {} if hidden else misfits(trajectory)
    doubts = {subject: f"{recording.name}: {text}" for subject, text in found.items()}
    for name in (*_ASSUMABLE, "rate", "axis"):
        if name not in settings:
            continue
        given: Any = Protocol(lj=settings[name]).lj if name == "lj" else settings[name]
        used = getattr(trajectory.protocol, name)
        if given != used and not (
            isinstance(used, float) and math.isclose(given, used, rel_tol=0.02)
        ):
            doubts[name + " given"] = (
                f"{recording.name}: --{name} {given} is not used, as the dump or its "
                f"{PROTOCOL_FILE} gives {used}"
            )
    return doubts
