"""The driven stress of a run, from its LAMMPS log. A dump alone shows only the known forces'."""

import math
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from gmds.errors import InputError
from gmds.io.recording import Recording
from gmds.io.thermo_log import Row, read_thermo
from gmds.protocol import Protocol
from gmds.trajectory import Trajectory
from gmds.units import UNITS

OWN_COLUMN = "v_stress"  # in energy per area or volume, with the sign of the strain
SAME_BOX = 0.02  # of the driven edge's whole change


def lacks_stress(protocol: Protocol) -> str:
    return f"has no {_columns(protocol)} from the dump's first step to its last"


def _columns(protocol: Protocol) -> str:
    pressure = _pressure_column(protocol)
    return f"{pressure} or {OWN_COLUMN}" if protocol.drives_box else OWN_COLUMN


def logged_stress(path: Path, recording: Recording, protocol: Protocol) -> Tensor | None:
    """(F,) at the dump's frames, linear between the log's rows. None if the log does not tell."""
    rows, network = read_thermo(path), recording.network
    _require_same_run(path, rows, recording)
    stress = _at_frames(rows, OWN_COLUMN, recording)
    # LAMMPS divides by the volume of its box, which is the network's only if that is periodic.
    if protocol.drives_box and all(network.periodic):
        pressure = _at_frames(rows, _pressure_column(protocol), recording)
        if pressure is not None:
            sign = -1 if protocol.shears else 1
            stress = sign * pressure / UNITS[protocol.units].energy_to_pressure
    if stress is not None and not (
        stress.isfinite().all() and (stress[-1] - stress[0]) * recording.strain > 0
    ):
        raise InputError(
            f"{path}: the stress goes from {stress[0]:.3g} to {stress[-1]:.3g}, but it must be "
            f"finite and grow with the sign of the strain, {recording.strain:.3g}; check "
            f"{_columns(protocol)}, or take the log out of the folder"
        )
    return stress


def at_strains(run: Trajectory, recording: Recording, stress: Tensor) -> Tensor:
    """From the frames of a dump to those of a `run` that was cut or resampled to start at rest."""
    from scipy.interpolate import make_interp_spline  # it loads slowly

    protocol = run.protocol
    if not protocol.drives_box or protocol.shears:
        return stress[: len(run.time)]
    dumped = recording.stretch[:, protocol.driven] * recording.network.box[protocol.driven]
    sign = -math.copysign(1, protocol.strain)
    line = make_interp_spline(sign * dumped.numpy(), stress.numpy(), k=1)
    return torch.from_numpy(line(sign * run.box[:, protocol.driven].numpy()))


def _pressure_column(protocol: Protocol) -> str:
    return f"p{protocol.axis[0]}{protocol.axis[-1]}"


def _at_frames(rows: list[Row], column: str, recording: Recording) -> Tensor | None:
    known = np.array([(row["step"], row[column]) for row in rows if column in row]).reshape(-1, 2)
    first, last = recording.steps[[0, -1]]
    if len(known) < 2 or known[0, 0] > first or known[-1, 0] < last:
        return None
    return torch.from_numpy(np.interp(recording.steps, *known.T))


def _require_same_run(path: Path, rows: list[Row], recording: Recording) -> None:
    axis = recording.axis
    logged = _at_frames(rows, f"l{axis}", recording)
    if logged is None or not recording.network.periodic["xyz".index(axis)]:
        return
    dumped = (recording.stretch[:, : len(recording.network.box)] * recording.network.box)[
        :, "xyz".index(axis)
    ]
    allowed = SAME_BOX * (dumped[-1] - dumped[0]).abs() + 1e-6 * dumped[0]
    if not (logged - dumped).abs().max() <= allowed:
        raise InputError(
            f"{path} is not the log of {recording.name}: L{axis} goes from {logged[0]:.6g} to "
            f"{logged[-1]:.6g} in it, and from {dumped[0]:.6g} to {dumped[-1]:.6g} in the dump"
        )
