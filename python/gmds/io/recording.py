"""Finding the compression among the frames of a dump."""

import glob
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from gmds.checks import MAX_DUMPED_POSITIONS
from gmds.errors import GmdsWarning, InputError
from gmds.io.atomic import PathLike
from gmds.io.dump_frames import Frame, first_step, read_frames
from gmds.io.motion import follow
from gmds.io.table import Integers, Reals
from gmds.network import Network
from gmds.protocol import Protocol

# `fix deform` counts each run from its own start, so the rate of a continued run drifts a little.
RATE_DRIFT = 0.1

Dump = PathLike | Sequence[PathLike]


@dataclass(frozen=True, kw_only=True, eq=False)
class Recording:
    """What a dump says about a compression. Only the first and last interval may be short."""

    name: str
    network: Network  # at the first frame
    steps: Integers  # (F,) as dumped
    stretch: Tensor  # (F, entries) the deformation gradient, as gmds.cell takes it
    displacement: Tensor  # (F, N, D)
    axis: str
    strains: Reals  # (F,) the driven one, as in Protocol
    timestep: float | None
    units: str | None
    resolution: float  # the length that the last printed digit of a position stands for
    skipped: int  # earlier frames, as from a minimisation
    others: int = 0  # dumped atoms that the network does not have

    @property
    def stride(self) -> int:
        return int(np.diff(self.steps).max())

    @property
    def strain(self) -> float:
        return float(self.strains[-1])


def read_recording(
    dump: Dump,
    network: Network,
    axis: str = "x",
    protocol: Protocol | None = None,
    *,
    others: bool = False,
) -> Recording:
    """`dump` is a file, several, or a pattern with `*`.

    `axis` counts if the box leaves it open. `protocol` tells if grips or a push drive instead.
    With `others`, the dump may hold more atoms than the network.
    """
    paths, network = _paths(dump), network.detach()
    name = str(paths[0]) if len(paths) == 1 else f"{paths[0]} to {paths[-1].name}"
    frames, units = _latest_frames(paths, name, network, others)
    return find_compression(frames, network, name, axis, protocol, units=units)


def find_compression(
    frames: list[Frame],
    network: Network,
    name: str,
    axis: str,
    protocol: Protocol | None,
    *,
    units: str | None = None,
) -> Recording:
    """The recording of `frames`, whichever kind of file they came from."""
    motion = follow(frames, network, name)
    gauges = motion.gauges(protocol or Protocol())
    axis, span = (
        _steady_part(frames, gauges, name, axis) if gauges else (axis, slice(0, len(frames)))
    )
    if span.stop < len(frames):
        warnings.warn(
            f"{name}: the strain rate changes after step {frames[span.stop - 1].step}, so the last "
            f"{len(frames) - span.stop} frames are dropped",
            GmdsWarning,
            stacklevel=2,
        )
    frames = frames[span]
    steps = np.array([frame.step for frame in frames])
    _require_even(steps, name)
    start, deformation, displacement = motion.from_first(span, frames[0])
    _require_same_bonds(start, network, name)
    lengths = gauges[axis][span] if gauges else np.ones(len(frames))
    last = frames[-1]
    sample = last.coordinates[:: len(last.coordinates) // 50 + 1]
    return Recording(
        name=name,
        network=start,
        steps=steps,
        stretch=deformation,
        displacement=displacement,
        axis=axis,
        strains=(lengths - lengths[0])
        / (start.box["xyz".index(axis[1])].item() if len(axis) == 2 else -lengths[0]),
        timestep=_timestep(frames, name),
        units=units,
        resolution=float(np.median(_last_digits(sample) * np.where(last.scaled, last.box, 1))),
        skipped=span.start,
        others=last.others,
    )


def _paths(dump: Dump) -> list[Path]:
    """The files in order of their first step."""
    if not isinstance(dump, str | os.PathLike):
        paths = [Path(path) for path in dump]
    elif "*" in (path := Path(dump)).name and not path.exists():
        paths = sorted(path.parent.glob("*".join(map(glob.escape, path.name.split("*")))))
    else:
        paths = [path]
    if not paths:
        raise InputError(f"no dump file matches {dump}")
    if len(paths) == 1:
        return paths
    # A file without a step is cut off or foreign; reading it tells which.
    steps = [first_step(path) for path in paths]
    ordered = sorted((step is None, step, path) for step, path in zip(steps, paths, strict=True))
    for (_, step, path), (_, next_step, next_path) in pairwise(ordered):
        if step is not None and step == next_step:
            raise InputError(
                f"{path} and {next_path.name} both start at step {step}; keep each run in a "
                "folder of its own, with one dump of all atoms (no % in its name)"
            )
    return [path for *_, path in ordered]


def _latest_frames(
    paths: list[Path], name: str, network: Network, others: bool
) -> tuple[list[Frame], str | None]:
    """A step that goes back, after a restart or `reset_timestep`, replaces what it overtakes."""
    frames: list[Frame] = []
    units = None
    most = MAX_DUMPED_POSITIONS // max(network.n_beads, 100)
    for path in paths:
        for frame in read_frames(path, network.ids.numpy(), network.dimension, others):
            while frames and frames[-1].step >= frame.step:
                frames.pop()
            frames.append(frame)
            units = frame.units or units
            if len(frames) > most:
                raise InputError(
                    f"{name} is over the limit of {most:,} frames for {network.n_beads} beads; "
                    "dump less often with `dump_modify ID every N`"
                )
    if len(frames) < 2:
        raise InputError(
            f"{name} has {len(frames)} whole frames of its last run, and a compression needs at "
            "least 2; dump more often with `dump_modify ID every N`"
        )
    return frames, units


def _last_digits(values: Reals) -> Reals:
    """What the last digit of each number's shortest spelling is worth."""
    exponents = [Decimal(repr(value)).as_tuple().exponent for value in values.ravel().tolist()]
    return 10.0 ** np.array(exponents, dtype=float).reshape(values.shape)


def _steady_part(
    frames: list[Frame], gauges: dict[str, Reals], name: str, preferred: str
) -> tuple[str, slice]:
    """The driven axis, and the longest series of frames in which it moves at a constant rate."""
    axes, boxes = list(gauges), np.stack(list(gauges.values()), axis=1)
    scale = frames[0].box.max()
    gaps = np.diff([frame.step for frame in frames])[:, None]
    rounding = 4 * max(1e-15 * scale, _last_digits(frames[-1].printed_box).min()) / gaps
    speeds = np.diff(boxes, axis=0) / gaps
    moving = np.abs(speeds) > 1e-12 * scale / gaps

    def alike(tolerance: float) -> np.ndarray:
        size = np.abs(speeds[1:])
        slack = np.minimum(rounding[1:] + rounding[:-1], RATE_DRIFT * size)
        return moving[1:] & (np.abs(np.diff(speeds, axis=0)) <= tolerance * size + slack)

    exact = alike(1e-9).sum(axis=0)
    driven = max(range(len(axes)), key=lambda i: (exact[i], moving[-1, i], axes[i] == preferred))
    breaks = [0, *(np.flatnonzero(~alike(RATE_DRIFT)[:, driven]) + 1).tolist(), len(speeds)]
    start, stop = max(pairwise(breaks), key=lambda span: (span[1] - span[0], span[0]))
    if not moving[start, driven] or (len(frames) > 3 and not exact[driven]):
        raise InputError(
            f"{name}: no box edge changes at a constant rate, so this is no compression; drive "
            "it with `fix ID all deform 1 x erate RATE`, or name the --grips or the --push"
        )
    return axes[driven], slice(start, stop + 1)


def _require_even(steps: Integers, name: str) -> None:
    gaps = np.diff(steps)
    lengths, counts = np.unique(gaps[1:-1] if len(gaps) > 2 else gaps.max(), return_counts=True)
    stride = lengths[counts.argmax()]
    uneven = gaps != stride
    uneven[[0, -1]] = gaps[[0, -1]] > stride
    if uneven.any():
        at = uneven.argmax()
        raise InputError(
            f"{name}: the frames are unevenly spaced: most are {stride} steps apart, but step "
            f"{steps[at + 1]} follows step {steps[at]}. Keep every frame, and dump at one "
            f"interval: `dump_modify ID every {stride}`"
        )


def _timestep(frames: list[Frame], name: str) -> float | None:
    stamps = np.array([(frame.step, frame.time) for frame in frames if frame.time is not None])
    if len(stamps) < 2:
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        steps, times = (stamps - stamps[0])[1:].T
        timestep = times[-1] / steps[-1]
        steady = np.allclose(times / steps, timestep, rtol=1e-4, atol=0)
    if not (steady and 0 < timestep < np.inf):
        raise InputError(
            f"{name}: time does not advance evenly with the steps; compress with one `timestep`, "
            "and without `fix dt/reset`"
        )
    return float(f"{timestep:.12g}")


def _require_same_bonds(start: Network, network: Network, name: str) -> None:
    drawn, dumped = (each.bond_vectors().detach().norm(dim=1) for each in (network, start))
    change = torch.minimum((dumped - drawn).abs(), (dumped - network.rest_length).abs()) / drawn
    if change.median() > 0.25:
        raise InputError(
            f"{name} does not show the data file's network: bonded atoms are typically "
            f"{dumped.median():.3g} apart, not {drawn.median():.3g}. Use the data file of this "
            "run, as `write_data` gives it"
        )
