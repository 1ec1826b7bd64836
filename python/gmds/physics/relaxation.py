"""Relaxing a network to zero force and zero stress, differentiably."""

from typing import NamedTuple

import torch

from gmds.errors import ConvergenceError
from gmds.network import Network
from gmds.physics.force_field import ForceField, Point
from gmds.physics.newton import Newton
from gmds.protocol import Protocol

# A design's gradient is a small difference of large terms from this solve, so it must be tight.
NEWTON = Newton(accuracy=1e-11, free_x=True, max_iterations=2000, backward_reduction=1e-10)
# A faint tether to the drawn position, in mean stiffnesses, so that free motions stay at rest.
TETHER = 1e-10


class Relaxed(NamedTuple):
    network: Network
    residual: float  # the largest force left on a bead


def relax(network: Network, protocol: Protocol) -> Relaxed:
    """The nearest equilibrium, with both box edges free. The box keeps its centre."""
    field = ForceField(network, protocol)
    rest = field.rest.displacement
    tether = torch.full_like(rest, TETHER * network.stiffness.mean().item())
    point, converged = NEWTON.minimize(field, field.rest, rest, tether, rest.new_zeros(()))
    with torch.no_grad():
        residual = (field.gradient(point).displacement / point.stretch).norm(dim=1).max().item()
    if not converged:
        raise ConvergenceError(
            f"the network did not relax: a force of {residual:.3g} is left on a bead, with the box "
            f"at {point.stretch[0]:.3g} × {point.stretch[1]:.3g} of its size. Check the rest "
            "lengths, and the Lennard-Jones coefficients if there are any"
        )
    centered = point.displacement - point.displacement.mean(dim=0)
    return Relaxed(deformed(network, Point(centered, point.stretch)), residual)


def deformed(network: Network, point: Point) -> Network:
    """The same beads and springs, moved to `point`."""
    center, box = network.center, point.stretch * network.box
    positions = center + point.stretch * (network.positions - center + point.displacement)
    return network.replace(positions=positions, box=box, origin=center - box / 2)
