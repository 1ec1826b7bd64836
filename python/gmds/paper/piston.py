"""The paper's damped piston, which moves the box once per coarse step.

A piston of mass W = coupling · N k Δt² and friction γ = damping · N k Δt is pushed by the excess
pressure times Ly, where k is the mean stiffness. Δt drops out of its semi-implicit Euler step:

    Δλy ← Δλy + (excess · λy / (N k) − damping · Δλy) / coupling
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from gmds.physics.force_field import ForceField, Point
from gmds.protocol import Protocol
from gmds.units import UNITS


@dataclass(frozen=True, kw_only=True)
class Piston:
    coupling: float
    damping: float
    # N. The paper takes the network's own count, and so does 0. But the pressure does not grow
    # with N, so that piston lags on large networks and overshoots on small ones.
    beads: int

    def next_change(self, change: Tensor, push: Tensor) -> Tensor:
        """Δλy of this step, from that of the last."""
        return change + (push - self.damping * change) / self.coupling

    def push(self, field: ForceField, protocol: Protocol, point: Point) -> Tensor:
        network = field.network
        target = protocol.pressure / UNITS[protocol.units].energy_to_pressure
        excess = field.stress(point)[1] - target
        beads = self.beads or network.n_beads
        return excess * point.stretch[1] / (beads * network.stiffness.mean())

    def moved(self, field: ForceField, protocol: Protocol, point: Point, change: Tensor) -> Point:
        """`point` after the piston's step. `change` is the last step's Δλy."""
        change = self.next_change(change, self.push(field, protocol, point))
        driven, free = point.stretch
        return Point(point.displacement, torch.stack([driven, free + change]))
