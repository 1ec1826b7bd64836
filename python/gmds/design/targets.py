"""The built-in targets, each with the tolerance to which LAMMPS must confirm it."""

from functools import partial

import torch
from torch import Tensor

from gmds import observables
from gmds.design.objectives import Target
from gmds.observables import Pocket
from gmds.trajectory import Trajectory

FLOOR_WEIGHT = 100.0  # so that a floor does not give way to a target that is out of reach


def poisson_ratio(value: float, *, tolerance: float = 0.01) -> Target:
    return Target("poisson_ratio", observables.poisson_ratio, value, tolerance)


def youngs_modulus(value: float, *, tolerance: float = 0.05) -> Target:
    return Target("youngs_modulus", observables.youngs_modulus, value, tolerance, relative=True)


def min_modulus(value: float) -> Target:
    measure = observables.youngs_modulus
    return Target(
        "youngs_modulus", measure, value, 0.02, relative=True, at_least=True, weight=FLOOR_WEIGHT
    )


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
