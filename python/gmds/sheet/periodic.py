"""The elastic tensor of a periodic sheet."""

from dataclasses import dataclass

import torch
from torch import Tensor

from gmds.errors import ConvergenceError, InputError
from gmds.network import Network
from gmds.sheet.outlines import Outline, outline
from gmds.sheet.response import DEFAULT_SIZE, STRAINS, mesh_error, solve


@dataclass(frozen=True, kw_only=True, eq=False)
class PeriodicSheet:
    """Voigt order is xx, yy, xy, for engineering shear. Moduli are over the material's."""

    outline: Outline
    stiffness: Tensor  # (3, 3)
    displacement: Tensor  # (3, N, 2) non-affine, per unit of each strain, with no mean
    mesh_error: float  # the relative change in the stiffness from the finer mesh to zero size

    @property
    def poisson_ratio(self) -> float:
        """For a strain along x, with no shear."""
        return (self.stiffness[0, 1] / self.stiffness[1, 1]).item()

    @property
    def modulus(self) -> float:
        return self.stiffness[0, 0].item() - self.poisson_ratio * self.stiffness[0, 1].item()

    @property
    def area_fraction(self) -> float:
        return self.outline.area_fraction


def solve_periodic(
    network: Network, width: float, material_ratio: float = 0.3, size: float = DEFAULT_SIZE
) -> PeriodicSheet:
    """Finite elements of the sheet whose struts are `width` × K × l0 wide.

    `size` scales the triangles: at 1, those of the coarser mesh are about a strut wide.
    """
    return homogenise(outline(network, width), material_ratio, size)


def homogenise(
    shape: Outline, material_ratio: float = 0.3, size: float = DEFAULT_SIZE
) -> PeriodicSheet:
    if not all(shape.struts.network.periodic):
        raise InputError(
            "the elastic tensor needs a network that is periodic along x and y; load a finite "
            "sample with grips"
        )
    response, fine = solve(shape, material_ratio, size)
    stiffness = torch.from_numpy(response.stress[STRAINS] + response.stress[STRAINS].T) / 2
    if not torch.linalg.eigvalsh(stiffness)[0] > 0:
        raise ConvergenceError(f"elements of size {size:g} are too large for this sheet; halve it")
    return PeriodicSheet(
        outline=shape,
        stiffness=stiffness,
        displacement=torch.from_numpy(response.displacement[STRAINS].copy()),
        mesh_error=mesh_error(stiffness.numpy(), fine.response.stress[STRAINS]),
    )
