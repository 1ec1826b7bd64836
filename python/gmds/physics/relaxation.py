"""Relaxing a network to zero force and zero stress, differentiably."""

from itertools import combinations
from typing import NamedTuple

import torch
from torch import Tensor

from gmds.errors import ConvergenceError
from gmds.network import Network
from gmds.physics.force_field import ForceField, Point
from gmds.physics.newton import Newton
from gmds.protocol import Protocol

# A design's gradient is a small difference of large terms from this solve, so it must be tight.
NEWTON = Newton(accuracy=1e-11, max_iterations=2000, backward_reduction=1e-10)
# A faint tether to the drawn position, in mean stiffnesses, so that free motions stay at rest.
TETHER = 1e-10
# A tilt follows its edge between solves. A few are needed for the gradient even at rest.
FEWEST_ROUNDS, MOST_ROUNDS = 4, 60
COLLAPSED = 1e-3  # the stretch of a box that springs of no rest length have pulled in


class Relaxed(NamedTuple):
    network: Network
    residual: float  # the largest force left on a bead


def relax(network: Network, protocol: Protocol) -> Relaxed:
    """The nearest equilibrium, with every periodic edge free unless the protocol keeps the box."""
    sides = "press" if protocol.relax == "box" else "fixed"
    field = ForceField(
        network, Protocol(units=protocol.units, lj=protocol.lj, axis="none", sides=sides)
    )
    point, rest, loading = field.rest, field.rest.displacement, field.loading
    tether = torch.full_like(field.masses, TETHER * network.stiffness.mean().item())
    for done in range(1, MOST_ROUNDS + 1):
        point, converged = NEWTON.minimize(field, point, rest, tether, loading.load)
        if not (converged and loading.tied):
            break
        tied = loading.with_tied_tilts(field.rest.stretch, point.stretch, 0.0)
        converged, point = (
            bool((tied - point.stretch).norm() < NEWTON.accuracy),
            point._replace(stretch=tied),
        )
        if converged and done >= FEWEST_ROUNDS:
            break
    with torch.no_grad():
        residual = field.forces(point).norm(dim=1).max().item()
    stretch = point.stretch[: network.dimension]
    if not converged or stretch.min() < COLLAPSED:
        raise ConvergenceError(
            f"the network did not relax: a force of {residual:.3g} is left on a bead, with the box "
            f"at {' × '.join(f'{value:.3g}' for value in stretch)} of its size. Check the rest "
            "lengths and any pair forces. Under tension, --relax beads keeps the box as it is"
        )
    centered = point.displacement - point.displacement.mean(dim=0)
    return Relaxed(deformed(network, Point(_unturned(network, centered), point.stretch)), residual)


def _unturned(network: Network, displacement: Tensor) -> Tensor:
    """Without the rigid rotation that a finite sample is free to make while it relaxes."""
    planes = list(combinations([a for a, repeats in enumerate(network.periodic) if not repeats], 2))
    if not planes:
        return displacement
    generators = displacement.new_zeros(len(planes), network.dimension, network.dimension)
    for generator, (first, second) in zip(generators, planes, strict=True):
        generator[first, second], generator[second, first] = 1.0, -1.0
    arms = network.positions - network.positions.mean(dim=0)
    modes = (arms @ generators).flatten(1)
    for _ in range(FEWEST_ROUNDS):
        responses = ((arms + displacement) @ generators).flatten(1)
        angles = torch.linalg.solve(modes @ responses.T, -modes @ displacement.ravel())
        turn = torch.linalg.matrix_exp(torch.tensordot(angles, generators, dims=1))
        displacement = displacement + (arms + displacement) @ (turn - torch.eye(network.dimension))
    return displacement


def deformed(network: Network, point: Point) -> Network:
    """The same beads and springs, moved to `point`."""
    return network.deformed(point.stretch, point.displacement)
