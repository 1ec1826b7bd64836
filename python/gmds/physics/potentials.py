"""The basic laws' energies in plain PyTorch and in 2D, against which the kernels are tested.

Each takes link vectors and the term's two coefficients, and gives one energy per term. The kernels
differ only in rounding off the angle's kink at 180° and the Lennard-Jones force at its cutoff.
"""

import torch
from torch import Tensor


def harmonic_bond(vectors: Tensor, stiffness: Tensor, rest_length: Tensor) -> Tensor:
    return stiffness * (vectors.norm(dim=1) - rest_length) ** 2


def harmonic_angle(first: Tensor, second: Tensor, stiffness: Tensor, rest: Tensor) -> Tensor:
    """`first` and `second` start at the vertex; `rest` is in radians."""
    cross = first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]
    return stiffness * (torch.atan2(cross.abs(), (first * second).sum(dim=1)) - rest) ** 2


def lennard_jones(vectors: Tensor, epsilon: Tensor, sigma: Tensor, cutoff: float) -> Tensor:
    """Shifted to zero at the cutoff."""

    def uncut(distance: Tensor | float) -> Tensor:
        return 4 * epsilon * ((sigma / distance) ** 12 - (sigma / distance) ** 6)

    distance = vectors.norm(dim=1)
    return torch.where(distance < cutoff, uncut(distance) - uncut(cutoff), 0.0)
