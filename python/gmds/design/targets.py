"""The built-in targets, each with the tolerance to which LAMMPS must confirm it."""

from dataclasses import replace
from functools import partial
from operator import attrgetter

import torch
from torch import Tensor

from gmds import observables
from gmds.design import isotropy
from gmds.design.objectives import Objective, Sum, Target
from gmds.elasticity import Elasticity
from gmds.observables import Pocket
from gmds.trajectory import Trajectory

RESPONSE_TOLERANCE = 0.05
FLOOR_WEIGHT = 100.0  # so that a floor does not give way to a target that is out of reach


def poisson_ratio(value: float, *, tolerance: float = 0.01) -> Target:
    return Target("poisson_ratio", observables.poisson_ratio, value, tolerance)


def youngs_modulus(value: float, *, tolerance: float = 0.05) -> Target:
    return Target("youngs_modulus", observables.youngs_modulus, value, tolerance, relative=True)


def min_modulus(value: float, *, of_tensor: bool = False) -> Target:
    measure = attrgetter("youngs_modulus") if of_tensor else observables.youngs_modulus
    floor = Target("youngs_modulus", measure, value, 0.02, relative=True, at_least=True)
    return replace(floor, weight=FLOOR_WEIGHT, of_tensor=of_tensor)


def isotropic(value: float, dimension: int, *, tolerance: float = 0.02) -> Objective:
    """The least and the greatest Poisson's ratio over all directions are both `value`."""
    isotropy.require_possible(value, dimension)
    extremes = (
        Target(name, attrgetter(name), value, tolerance, of_tensor=True, steers=False)
        for name in ("poisson_min", "poisson_max")
    )
    measure, zeros = (
        partial(isotropy.deviations, ratio=value),
        torch.zeros({2: 6, 3: 21}[dimension]),
    )
    steering = Target("anisotropy", measure, zeros, 2 * tolerance, of_tensor=True, required=False)
    return Sum((*extremes, steering))


def bulk_modulus(value: float, *, tolerance: float = 0.02) -> Target:
    name = "bulk_modulus"
    return Target(name, attrgetter(name), value, tolerance, relative=True, of_tensor=True)


def shear_modulus(value: float, *, tolerance: float = 0.02) -> Target:
    """The mean over all orientations."""
    name = "shear_modulus"
    return Target(name, attrgetter(name), value, tolerance, relative=True, of_tensor=True)


def simple_shears(values: Tensor, *, tolerance: float = 0.02) -> Target:
    """Steers the moduli of the box's own shears: xy, or yz, xz and xy."""

    def measure(tensor: Elasticity) -> Tensor:
        return tensor.stiffness.diagonal()[tensor.dimension :]

    return Target(
        "simple_shears", measure, values, tolerance, relative=True, of_tensor=True, required=False
    )


def poisson_curve(strain: Tensor, ratios: Tensor, *, tolerance: float = 0.03) -> Target:
    """Poisson's ratio at each `strain`, as a compression that ended there would have it."""
    strain = torch.as_tensor(strain, dtype=torch.float64)

    def measure(run: Trajectory) -> Tensor:
        frames = range(1, len(run.time))
        found = torch.stack([observables.poisson_ratio(run, frame) for frame in frames])
        return observables.interpolate(strain.abs(), run.strain[1:].detach().abs(), found)

    return Target("poisson_curve", measure, ratios, tolerance, strain=strain)


def response(
    first: int, second: int, value: float, *, tolerance: float = RESPONSE_TOLERANCE
) -> Target:
    """The strain between two atom ids, over the pushed pair's: +1 follows it, and −1 opposes."""
    measure = partial(observables.pair_response, first=first, second=second)
    return Target(f"response_{first}_{second}", measure, value, tolerance, static=True)


def stress_curve(
    strain: Tensor,
    stress: Tensor,
    *,
    final_strain: float,
    tolerance: float = 0.02,
    slope: float = 1.0,
    curvature: float = 0.001,
) -> Target:
    """`stress` at each `strain` of a compression to `final_strain`."""
    strain = torch.as_tensor(strain, dtype=torch.float64)

    def measure(trajectory: Trajectory) -> Tensor:
        # By way of the modulus, so that an engine with a short horizon gives an estimate too.
        return strain * observables.secant_modulus(trajectory, strain / final_strain)

    return Target(
        "stress_curve",
        measure,
        stress,
        tolerance,
        relative=True,
        slope=slope,
        curvature=curvature,
        strain=strain,
    )


def pocket_poisson_ratio(pocket: Pocket, value: float, *, tolerance: float = 0.03) -> Target:
    measure = partial(observables.pocket_poisson_ratio, pocket=pocket)
    return Target("pocket_poisson_ratio", measure, value, tolerance)


def load_fraction(pocket: Pocket, value: float, *, tolerance: float = 0.03) -> Target:
    measure = partial(observables.load_fraction, pocket=pocket)
    return Target("load_fraction", measure, value, tolerance, relative=True)
