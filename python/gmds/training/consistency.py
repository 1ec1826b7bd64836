"""Whether a dump obeys the physics that its protocol states.

Each bead should follow m λ² (ü + u̇/τ) = −∂U/∂u. Central differences give u̇ and ü on the later
frames, where the start has died down. Thermal noise, rounding and coarse frames all blur the
test, so it speaks only when the misfit stands well clear of them.
"""

from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

import torch
from torch import Tensor

from gmds.cell import matrix
from gmds.physics.force_field import ForceField, Point
from gmds.physics.loading import Loading
from gmds.trajectory import Trajectory
from gmds.units import UNITS

FRAMES = 16  # tested at most
FRICTION_FACTOR = 1.3  # a friction time within this factor passes
FORCE_MISFIT = 0.002  # of the forces that the strain alone would cause
PRESSURE_MISFIT = 0.2  # of the driven stress
STEADY = 0.95  # the least mean velocity, in RMS velocities, that counts as a drift
SMOOTH = 0.3  # the largest second difference, in first differences, that resolves the motion


class _Balance(NamedTuple):
    """The terms of the equation of motion, one row of D N values for each tested frame."""

    force: Tensor
    inertia: Tensor
    momentum: Tensor  # the friction is this over τ
    affine: Tensor  # the forces if no bead left its affine path
    lag: Tensor  # what one MD step less of strain adds to the force
    stress: Tensor  # (frames, entries of F)


def misfits(run: Trajectory) -> dict[str, str]:
    """A message for each setting that does not fit the evenly spaced frames of `run`."""
    if len(run.time) < 5:
        return {}
    balance = _balance(run)
    if problem := _force_field(balance):
        return {"force field": problem}
    found = {"friction": _friction(balance, run), "pressure": _pressure(balance, run)}
    return {name: problem for name, problem in found.items() if problem}


def _balance(run: Trajectory) -> _Balance:
    last = len(run.time) - 2
    frames = torch.linspace(min(last // 2 + 1, last - 2), last, FRAMES).round().long().unique()
    field = ForceField(run.network, run.protocol)
    points = [Point(run.displacement[frame], run.deformation[frame]) for frame in frames]

    def forces(points: Iterable[Point]) -> Tensor:
        found = -torch.stack([field.gradient(point).displacement for point in points])
        return found + loading.forces if loading.holds else found

    loading = field.loading
    held = loading.held if loading.holds else torch.zeros_like(field.rest.displacement)
    one_step = loading.rates * run.protocol.timestep
    force = forces(points)
    affine = forces(p._replace(displacement=held * p.displacement) for p in points) - forces(
        [field.rest]
    )
    lag = forces(p._replace(stretch=p.stretch - one_step) for p in points) - force

    before, now, after = (run.displacement[frames + shift] for shift in (-1, 0, 1))
    deformation = matrix(run.deformation[frames], run.network.dimension)
    mass, metric, interval = field.masses[:, None], deformation.mT @ deformation, run.time[1]
    inertia = mass * (after - 2 * now + before) @ metric / interval**2
    momentum = mass * (after - before) @ metric / (2 * interval)
    terms = torch.stack([force, inertia, momentum, affine, lag])
    # Whatever holds a bead, or keeps the whole from drifting and turning, is left out.
    terms = ((1 - held) * terms).flatten(2)
    if not loading.holds:
        motions = _rigid_motions(run.network.positions)
        pushes = motions * mass.expand_as(held).ravel()
        terms = terms - terms @ motions.T @ torch.linalg.pinv(pushes @ motions.T) @ pushes
    force, inertia, momentum, affine, lag = terms
    stress = torch.stack([field.stress(point) for point in points])
    return _Balance(force, inertia, momentum, affine, lag, stress)


def _rigid_motions(positions: Tensor) -> Tensor:
    """One row for each shift and each turn, which `fix momentum` may remove."""
    axes = torch.eye(positions.shape[1], dtype=positions.dtype)
    arms = (positions - positions.mean(dim=0)) / positions.std(dim=0).max()
    turns = [arms @ (a.outer(b) - b.outer(a)) for a, b in combinations(axes, 2)]
    return torch.stack([*(axis.expand_as(arms) for axis in axes), *turns]).flatten(1)


def _size(rows: Tensor) -> Tensor:
    return rows.square().sum(dim=-1).mean().sqrt()


def _along(rows: Tensor, directions: Tensor) -> Tensor:
    """The least-squares factor for each row."""
    return (rows * directions).sum(dim=1) / directions.square().sum(dim=1).clamp(min=1e-300)


def _force_field(balance: _Balance) -> str | None:
    """Forces that last from frame to frame, and that no friction explains."""
    friction = _along(balance.force, balance.momentum)[:, None].clamp(min=0) * balance.momentum
    left = balance.force - friction
    lasting = left.mean(dim=0)
    blur = 2 * _size(left - lasting) + SMOOTH * _size(friction)
    blur += _size(balance.lag) + _size(balance.inertia.mean(dim=0))
    strained = _size(balance.affine) + 1e-6 * _size(balance.stress)
    if _size(lasting) <= FORCE_MISFIT * strained + blur:
        return None
    return (
        f"the force field does not fit the dump: it leaves forces of "
        f"{_size(lasting) / (len(lasting) / 2) ** 0.5:.2g} on the beads. Check --lj, and that the "
        "data file has this run's bond and angle coefficients. `gmds train --preset forces` learns "
        "what it leaves out"
    )


def _friction(balance: _Balance, run: Trajectory) -> str | None:
    smooth = balance.inertia.norm(dim=1) * run.time[1] < SMOOTH * balance.momentum.norm(dim=1)
    # Heat makes up for the friction on thermal motion, so only a steady drift can show it.
    drifting = _size(balance.momentum.mean(dim=0)) > STEADY * _size(balance.momentum)
    if smooth.sum() < max(3, len(smooth) / 2) or not drifting:
        return None
    force, inertia, momentum, _, lag, _ = (term[smooth] for term in balance)
    damp = run.protocol.damp
    # `fix deform` strains the box after the forces are computed and before the dump; others do not.
    for acting in (force, force + lag):
        # The fitted friction over the stated one, and how far noise in the forces could move it.
        ratios = _along(acting - inertia, momentum) * damp
        unexplained = acting - _along(acting, momentum)[:, None] * momentum
        margin = 3 * damp * _size(unexplained) / _size(momentum) / force.shape[1] ** 0.5
        fitting = (ratios > 1 / FRICTION_FACTOR - margin) & (ratios < FRICTION_FACTOR + margin)
        if fitting.sum() > len(ratios) / 4:
            return None
    low, middle, high = ratios.quantile(ratios.new_tensor([0.25, 0.5, 0.75])).tolist()
    better = f", which suggests {damp / middle:.2g}" if 0 < high < 1.5 * low else ""
    return (
        f"the friction time {damp:g} does not fit the dump{better}. Check --damp, and also "
        f"--timestep (now {run.protocol.timestep:g}), --units, the masses and the force field"
    )


def _pressure(balance: _Balance, run: Trajectory) -> str | None:
    protocol = run.protocol
    to_pressure = UNITS[protocol.units].energy_to_pressure
    driven = to_pressure * run.stress[len(run.stress) // 2 :].abs().mean()
    for axis in (name for name in Loading(run.network, protocol).free_names if len(name) == 1):
        free = to_pressure * balance.stress[:, "xyz".index(axis)]
        # A barostat swings about its target.
        allowed = PRESSURE_MISFIT * driven + 2 * free.std() + 0.01 * abs(protocol.pressure)
        if (free.mean() - protocol.pressure).abs() > allowed:
            return (
                f"the pressure along {axis} is about {free.mean():.3g}, not {protocol.pressure:g}. "
                f"Check --pressure, and that the run has a barostat: `fix ID all nph {axis} P P "
                f"DAMP`"
            )
    return None
