"""Trajectories from dumps: what the file holds, completed by the force field."""

import warnings

import torch
from torch import Tensor

from gmds.errors import GmdsWarning, InputError
from gmds.io.atomic import PathLike
from gmds.io.recording import Dump, Recording, read_recording
from gmds.network import Network
from gmds.physics.force_field import ForceField, Point
from gmds.protocol import Protocol
from gmds.trajectory import Trajectory

# Rounding of positions, as a fraction of the non-affine motion from one frame to the next.
NOTICEABLE_ROUNDING = 1e-3
RUINOUS_ROUNDING = 0.2


def read_trajectory(
    dump: Dump, network: Network | PathLike, protocol: Protocol | None = None
) -> Trajectory:
    """Read the compression of `network` from a dump, a list of dump files, or a pattern with `*`.

    Strain and time count from the compression's first frame. The dump decides the axis, strain,
    stride and rate, and the units and timestep if it states them; `protocol` gives the rest.
    """
    protocol = protocol or Protocol()
    if not isinstance(network, Network):
        network = Network.read(network, protocol=protocol)
    recording = read_recording(dump, network, protocol.axis)
    trajectory = complete(recording, protocol)
    if rounding(recording) > NOTICEABLE_ROUNDING:
        warnings.warn(too_few_digits(recording), GmdsWarning, stacklevel=2)
    first, second = trajectory.stress[:2].tolist()
    if recording.steps[0] > 0 and abs(first) > 0.05 * abs(second - first):
        warnings.warn(
            f"{recording.name}: the first frame, at step {recording.steps[0]}, is already "
            "strained, and strain counts from there; `dump_modify ID first yes` keeps the start",
            GmdsWarning,
            stacklevel=2,
        )
    return trajectory


def complete(recording: Recording, protocol: Protocol) -> Trajectory:
    timestep = recording.timestep or protocol.timestep
    time = torch.from_numpy(recording.steps - recording.steps[0]).double() * timestep
    strain = float(f"{recording.strain:.12g}")
    try:
        protocol = protocol.replace(
            units=recording.units or protocol.units,
            timestep=timestep,
            stride=recording.stride,
            rate=float(f"{abs(strain) / time[-1].item():.12g}"),
            strain=strain,
            axis=recording.axis,
        )
    except InputError as error:
        raise InputError(f"{recording.name}: {error}") from error
    field = ForceField(recording.network, protocol)
    points = map(Point, recording.displacement, recording.stretch)
    stress = torch.stack([field.stress(point)[protocol.driven] for point in points])
    if not stress.isfinite().all():
        step = recording.steps[stress.isfinite().int().argmin()]
        raise InputError(
            f"{recording.name}: the stress at step {step} is not finite; beads collide"
        )
    return Trajectory(
        network=recording.network,
        protocol=protocol,
        time=time,
        stretch=recording.stretch,
        displacement=recording.displacement,
        stress=stress,
        residual=field.gradient(field.rest).displacement.norm(dim=1).max().item(),
    )


def rounding(recording: Recording) -> float:
    """The rounding error of a position over the non-affine motion per frame, both as RMS."""
    affine = abs(recording.strain) * recording.network.rest_length.mean().item()
    # A perfect lattice moves affinely, and rounding takes nothing from that.
    motion = max(_rms(recording.displacement[-1]), 0.01 * affine) / (len(recording.steps) - 1)
    return recording.resolution / 12**0.5 / motion


def too_few_digits(recording: Recording) -> str:
    return (
        f"{recording.name} has too few digits for its stride: positions are rounded to "
        f"{recording.resolution:.1g}, which is noise of {100 * rounding(recording):.2g}% on the "
        "non-affine motion between frames. Dump with `dump_modify ID format float %.17g`"
    )


def _rms(values: Tensor) -> float:
    return values.square().mean().sqrt().item()
