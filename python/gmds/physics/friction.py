"""Telling the user when the strain rate, and not the network alone, decides Poisson's ratio."""

import warnings

import torch

from gmds.errors import GmdsWarning
from gmds.physics.compression import frames_along_x
from gmds.physics.force_field import Point
from gmds.physics.native import core
from gmds.protocol import Protocol
from gmds.trajectory import Trajectory
from gmds.units import UNITS

LONG_RUN = 1e6  # in friction times; a trained model's longest step is about 100 of them


@torch.no_grad()
def check_friction(trajectory: Trajectory) -> None:
    """Warn if the ratio would move by over 0.01, were the network to settle at its last strain."""
    protocol = trajectory.protocol
    field, frames = frames_along_x(trajectory)
    last = Point(*(values[-1] for values in frames))
    field.move_to(last)
    pressure = protocol.pressure / UNITS[protocol.units].energy_to_pressure
    shift, slow_rate = core.friction_effect(
        field.terms.system, *last, field.network.box, protocol.erate, protocol.damp, pressure
    )
    if slow_rate:
        damp = "" if protocol.damp == Protocol.damp else f" --damp {protocol.damp:g}"
        long = protocol.duration * protocol.rate / slow_rate > LONG_RUN * protocol.damp
        aside = " (--model none takes the long steps that this needs)" if long else ""
        warnings.warn(
            f"at strain rate {protocol.rate:g}, friction changes Poisson's ratio by about "
            f"{shift:+.2g}; with --rate {slow_rate:g}{damp} it would not matter{aside}",
            GmdsWarning,
            stacklevel=3,
        )
