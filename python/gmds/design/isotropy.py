"""How far an elastic tensor is from the isotropic one with a given Poisson's ratio.

In a basis of the dilation and of orthonormal shears, an isotropic tensor is diag(D B, 2G, ... 2G).
Divided by the wanted one, any tensor has a Cholesky factor. The logarithms of its diagonal and its
relative other entries vanish together just if the tensor is a multiple of the wanted one. They are
smooth there, which the least and the greatest ν are not.
"""

import math
from functools import cache

import torch
from torch import Tensor

from gmds.elasticity import Elasticity
from gmds.errors import ConvergenceError, InputError


def deviations(tensor: Elasticity, ratio: float) -> Tensor:
    """6 numbers in 2D, and 21 in 3D."""
    basis = _scaled_basis(tensor.dimension, ratio)
    relative = basis @ (tensor.stiffness + tensor.stiffness.T) @ basis.T
    factor, failed = torch.linalg.cholesky_ex(relative)
    if failed:
        raise ConvergenceError("the network is floppy or unstable, so it cannot be made isotropic")
    logarithms = 2 * factor.diagonal().log()
    rows, columns = torch.tril_indices(len(factor), len(factor), offset=-1)
    couplings = factor[rows, columns] / factor.diagonal()[rows]
    return torch.cat([logarithms - logarithms.mean(), math.sqrt(2) * couplings])


def require_possible(ratio: float, dimension: int) -> None:
    highest = 1 / (dimension - 1)
    if not -1 < ratio < highest:
        raise InputError(
            f"an isotropic material in {dimension}D has a Poisson's ratio between -1 and "
            f"{highest:g}, and not {ratio:g}; along one axis alone there is no such bound"
        )


@cache
def _scaled_basis(dimension: int, ratio: float) -> Tensor:
    """Rows are strains in Voigt order, each of the same energy in the wanted tensor."""
    require_possible(ratio, dimension)
    ones = torch.ones(dimension, 1, dtype=torch.float64)
    normal = torch.linalg.qr(ones, mode="complete").Q.T
    normal[0] *= math.sqrt((1 - (dimension - 1) * ratio) / (1 + ratio))
    shears = math.sqrt(2) * torch.eye(dimension * (dimension - 1) // 2, dtype=torch.float64)
    # The dilation comes last, so that its couplings are measured against its own stiffness.
    return torch.block_diag(normal, shears).roll(-1, 0)
