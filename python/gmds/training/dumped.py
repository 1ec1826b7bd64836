"""Trajectories from dumps: what the file holds, completed by the force field."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from gmds.cell import ENTRIES, entries_of, matrix, with_tilts
from gmds.errors import GmdsWarning, InputError
from gmds.io.atomic import PathLike
from gmds.io.recording import Dump, Recording, read_recording
from gmds.network import Network
from gmds.physics.force_field import ForceField, Point
from gmds.protocol import Protocol
from gmds.training.logged_stress import lacks_stress, logged_stress
from gmds.trajectory import Trajectory

# Rounding of positions, as a fraction of the non-affine motion from one frame to the next.
NOTICEABLE_ROUNDING = 1e-3
RUINOUS_ROUNDING = 0.2
UNMOVED = 1e-5  # of the driven strain


def read_trajectory(
    dump: Dump,
    network: Network | PathLike,
    protocol: Protocol | None = None,
    *,
    log: PathLike | None = None,
) -> Trajectory:
    """Read the compression of `network` from a dump, a list of dump files, or a pattern with `*`.

    Strain and time count from the compression's first frame. The dump decides the axis, sides,
    tilt, strain, stride and rate, and the units and timestep if it states them; `protocol` gives
    the rest.

    The stress is that of the network's own forces, unless `log` names the run's LAMMPS log. With
    one, the run may be of a more detailed model: atoms that the network lacks are ignored.
    """
    protocol = protocol or Protocol()
    if not isinstance(network, Network):
        network = Network.read(network, protocol=protocol)
    recording = read_recording(dump, network, protocol.axis, protocol, others=log is not None)
    trajectory = complete(recording, protocol)
    if log is not None:
        stress = logged_stress(Path(log), recording, trajectory.protocol)
        if stress is None:
            raise InputError(f"{log} {lacks_stress(trajectory.protocol)}; add it to thermo_style")
        trajectory = replace(trajectory, stress=stress)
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
    timed = protocol.rate * time[-1].item()  # stands in for a strain where nothing is driven
    strain = float(f"{timed if protocol.axis == 'none' else recording.strain:.12g}")
    try:
        protocol = protocol.replace(
            units=recording.units or protocol.units,
            timestep=timestep,
            stride=recording.stride,
            rate=float(f"{abs(strain) / time[-1].item():.12g}"),
            strain=strain,
            axis=recording.axis,
            **_box_rules(recording, protocol),
        )
    except InputError as error:
        raise InputError(f"{recording.name}: {error}") from error
    field = ForceField(recording.network, protocol)
    deformation = with_tilts(recording.stretch, recording.network.dimension)[
        :, : len(field.rest.stretch)
    ]
    points = map(Point, recording.displacement, deformation)
    stress = torch.stack([field.driven_stress(point) for point in points])
    if not stress.isfinite().all():
        step = recording.steps[stress.isfinite().int().argmin()]
        raise InputError(
            f"{recording.name}: the stress at step {step} is not finite; beads collide"
        )
    return Trajectory.of(
        network=recording.network,
        protocol=protocol,
        time=time,
        deformation=deformation,
        displacement=recording.displacement,
        stress=stress,
        residual=field.gradient(field.rest).displacement.norm(dim=1).max().item(),
    )


def _box_rules(recording: Recording, protocol: Protocol) -> dict[str, Any]:
    """What the box shows of `sides` and `tilt`, where they are not the default."""
    network, axis, dimension = recording.network, recording.axis, recording.network.dimension
    rules: dict[str, Any] = {}
    if not protocol.drives_box:
        return rules
    stretch, least = recording.stretch[:, :dimension], UNMOVED * abs(recording.strain)
    sides = [a for a, name in enumerate("xyz"[:dimension]) if name != axis and network.periodic[a]]
    rule = "press"
    if sides and (stretch[:, sides] - 1).abs().max() < least:
        rule = "fixed"
    elif (stretch.prod(dim=1) - 1).abs().max() < least:
        rule = "volume"
    if (
        not protocol.pressure
        and not protocol.sides
        and rule != protocol.replace(axis=axis).side_rule
    ):
        rules["sides"] = rule
    cell = matrix(recording.stretch[-1], dimension) @ network.cell
    expected = network.cell * (
        stretch[-1] if rule == "press" else torch.ones_like(stretch[-1])
    ).where(torch.tensor([name != axis for name in "xyz"[:dimension]]), 1.0)
    strays = entries_of((cell - expected) / cell.diagonal()).abs() > least
    if any(
        stray and len(name) == 2 and name != axis
        for name, stray in zip(ENTRIES[dimension], strays, strict=True)
    ):
        rules["tilt"] = "free"
    return rules


def rounding(recording: Recording) -> float:
    """The rounding error of a position over the non-affine motion per frame, both as RMS."""
    affine = abs(recording.strain) * recording.network.mean_length.item()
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
