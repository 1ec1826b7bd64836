"""Relaxing a network to zero force and zero stress, differentiably."""

from collections.abc import Callable
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple
from weakref import WeakSet

import numpy as np
import torch
from torch import Tensor

from gmds.errors import ConvergenceError
from gmds.learned_terms import LearnedTerms
from gmds.network import Network
from gmds.physics.force_field import ForceField, Point
from gmds.physics.newton import Newton
from gmds.protocol import LennardJones, Protocol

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


_KEPT_UNSTRESSED: WeakSet[Network] = WeakSet()


def keep_unstressed(network: Network) -> Network:
    """Declare that, if this very network has no stress, neither has any that its gradient leads to.

    That is so when rest lengths and angles follow the beads. A gradient then skips the relaxation.
    """
    _KEPT_UNSTRESSED.add(network)
    return network


def relax(network: Network, protocol: Protocol) -> Relaxed:
    """The nearest equilibrium, with every periodic edge free unless the protocol keeps the box."""
    return _relaxed(free_field(network, protocol))


def relaxed_field(
    network: Network,
    protocol: Protocol,
    learn: Callable[[Network], LearnedTerms] | None = None,
    settle: Callable[[ForceField], Point] | None = None,
) -> tuple[ForceField, float]:
    """The forces about the nearest equilibrium, and the largest force that is left there.

    For a network that is there already, `settle` may give the state of rest with its derivative.
    """
    free = free_field(network, protocol)
    relaxed, residual = _relaxed(free, settle)
    if relaxed is network and not learn:
        return free.under(protocol), residual
    return ForceField(relaxed, protocol, learn(relaxed) if learn else None), residual


def free_field(network: Network, protocol: Protocol) -> ForceField:
    return ForceField(network, relaxing(protocol))


def relaxing(protocol: Protocol) -> Protocol:
    """The loading of `protocol`'s relaxation."""
    return _relaxing(protocol.units, protocol.lj, protocol.relax)


def unrest(field: ForceField) -> float | None:
    """The largest force on a bead, or None if a relaxation has work to do."""
    system, free = field.terms.system, field.loading.free.numpy()
    on_beads, on_box = system.gradient_at_rest()
    forces = on_beads.reshape(-1, field.network.dimension)
    force = np.vecdot(forces, forces).max() ** 0.5
    on_edges = np.abs(on_box[: len(free)] * free).max() / field.network.n_beads / system.mean_length
    accepted = NEWTON.accuracy * system.mean_stiffness * system.mean_length
    return float(force) if max(force, on_edges) <= accepted else None


def may_stir(field: ForceField) -> bool:
    """Whether a gradient at a state of rest could lead to a network that is not at rest."""
    network, terms, system = field.network, field.terms, field.terms.system
    if not (terms.references.requires_grad or terms.coefficients.requires_grad):
        return False
    shape = (terms.references, network.rest_length, network.rest_angle)
    reshapes = network.bond_laws or network.angle_laws or any(t.requires_grad for t in shape)
    if reshapes and network not in _KEPT_UNSTRESSED:
        return True
    slight = system.mean_stiffness * (NEWTON.accuracy * system.mean_length) ** 2
    return not abs(field.energy(field.rest)) <= slight * len(network.bonds)


@lru_cache
def _relaxing(units: str, lj: LennardJones | None, what: str) -> Protocol:
    sides = "press" if what == "box" else "fixed"
    return Protocol(units=units, lj=lj, axis="none", sides=sides, relax=what)


def _relaxed(field: ForceField, settle: Callable[[ForceField], Point] | None = None) -> Relaxed:
    network = field.network
    if (residual := unrest(field)) is not None:
        if not may_stir(field):
            return Relaxed(network, residual)
        if settle:
            return Relaxed(deformed(network, settle(field)), residual)
    point, loading = field.rest, field.loading
    tether = TETHER * field.terms.system.mean_stiffness
    for done in range(1, MOST_ROUNDS + 1):
        point, converged = NEWTON.minimize(field, point, tether)
        if not (converged and loading.tied):
            break
        tied = loading.with_tied_tilts(field.rest.stretch, point.stretch, 0.0)
        converged, point = (
            bool((tied - point.stretch).norm() < NEWTON.accuracy),
            point._replace(stretch=tied),
        )
        if converged and done >= FEWEST_ROUNDS:
            break
    if residual is None:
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
