"""Quantities measured on a trajectory. Every engine is measured by this one copy."""

from torch import Tensor

from gmds.trajectory import Trajectory


def poisson_ratio(trajectory: Trajectory, frame: int = -1) -> Tensor:
    """Minus the transverse strain over the driven strain."""
    strains = trajectory.stretch[frame] - 1
    driven = trajectory.protocol.driven
    return -strains[1 - driven] / strains[driven]


def youngs_modulus(trajectory: Trajectory) -> Tensor:
    """The secant modulus: final stress over final strain."""
    return trajectory.stress[-1] / trajectory.strain[-1]


def displacement_error(trajectory: Trajectory, truth: Trajectory) -> Tensor:
    """Relative L2 error of the non-affine displacement over all frames, which must coincide."""
    return (trajectory.displacement - truth.displacement).norm() / truth.displacement.norm()
