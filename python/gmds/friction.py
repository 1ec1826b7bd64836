"""Telling the user when the strain rate, and not the network alone, decides Poisson's ratio."""

import warnings

import torch

from gmds.errors import GmdsWarning
from gmds.native import core
from gmds.observables import poisson_ratio
from gmds.physics.force_field import ForceField
from gmds.protocol import Protocol
from gmds.trajectory import Trajectory

LONG_RUN = 1e6  # in friction times; a trained model's longest step is about 100 of them


@torch.no_grad()
def check_friction(trajectory: Trajectory) -> None:
    """Warn if the ratio would move by over 0.01, were the network to settle at its last strain."""
    protocol = trajectory.protocol
    if not protocol.is_uniaxial:
        return
    field, last = ForceField.at(trajectory)
    field.move_to(last)
    system, loading = field.terms.system, field.loading
    displacement, deformation = system.settled(
        *last, loading.free.double(), loading.load.item(), protocol.damp, protocol.duration
    )
    settled = Trajectory.of(
        network=trajectory.network,
        protocol=protocol,
        time=trajectory.time[-1:],
        deformation=deformation[None],
        displacement=displacement[None, : trajectory.network.n_beads],
        stress=trajectory.stress[-1:],
    )
    shift = (poisson_ratio(trajectory) - poisson_ratio(settled)).item()
    shift, slow_rate = core.judge_friction(
        shift, system.swing_time, protocol.damp, protocol.duration, protocol.rate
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
