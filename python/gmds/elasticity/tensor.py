"""What follows from an elastic tensor C.

A unit stress along n is q(n) = (nₐ n_b) in Voigt order, and with engineering shear the strain along
m is q(m) · ε. So with S = C⁻¹ the modulus is 1 / (q(n) · S q(n)), and ν is that times
−q(m) · S q(n).
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.linalg import lapack
from torch import Tensor
from torch.nn.functional import normalize

from gmds.cell import ENTRIES, PLACES
from gmds.errors import ConvergenceError, InputError

Vectors = Tensor | Sequence[float] | Sequence[Sequence[float]]

SINGULAR = 1e-7  # the least stiffness over the greatest
# The search for extremes: directions by dimension, and how many of the best are refined how often.
SCANNED, REFINED, HALVINGS = {2: 360, 3: 3000}, 16, 12


class Elasticity:
    """Every value is a tensor, with the gradient of `stiffness`.

    `stiffness` has a row for each stress and a column for each strain: xx, yy, xy, or xx, yy, zz,
    yz, xz, xy. Shear strain is the engineering one. Directions are (..., D), of any length.
    """

    def __init__(self, stiffness: Vectors) -> None:
        self.stiffness = torch.as_tensor(stiffness, dtype=torch.float64)
        values = self.stiffness.detach().numpy()
        if values.shape not in ((3, 3), (6, 6)) or not np.isfinite(values).all():
            raise InputError(
                "an elastic tensor is a finite 3 × 3 matrix, or 6 × 6 in 3D, and not "
                f"{self.stiffness.tolist()}"
            )
        self.dimension = 2 if len(self.stiffness) == 3 else 3

    def __repr__(self) -> str:
        return f"Elasticity({self.stiffness.tolist()})"

    @property
    def bulk_modulus(self) -> Tensor:
        """Pressure over the loss of area or volume, where all edges shrink alike."""
        return self.stiffness[: self.dimension, : self.dimension].mean()

    @property
    def shear_modulus(self) -> Tensor:
        """The mean over all orientations of a shear strain."""
        dimension, diagonal = self.dimension, self.stiffness.diagonal()
        trace = diagonal.sum() + diagonal[dimension:].sum()
        return (trace - dimension * self.bulk_modulus) / (2 * (len(diagonal) - 1))

    @property
    def poisson_ratio(self) -> Tensor:
        """Along x in a box that cannot shear, as `compress` has it; in 3D the mean of y and z."""
        return self._side_strains.mean()

    @property
    def youngs_modulus(self) -> Tensor:
        """Along x in a box that cannot shear."""
        return self.stiffness[0, 0] - self.stiffness[0, 1 : self.dimension] @ self._side_strains

    @property
    def poisson_min(self) -> Tensor:
        """Over all directions of the stress, and all directions across those."""
        return self.poisson_range(self.extreme_directions[0])[0]

    @property
    def poisson_max(self) -> Tensor:
        return self.poisson_range(self.extreme_directions[1])[1]

    @property
    def compliance(self) -> Tensor:
        values = self.stiffness.detach().numpy()
        _require_stiff(values, values)
        return self.stiffness.inverse()

    def modulus_along(self, directions: Vectors) -> Tensor:
        """(...) under uniaxial stress, with all other strains free."""
        along = self._unit(directions)
        return 1 / _between(along, _strains(self.compliance, along), along)

    def poisson_along(self, directions: Vectors, across: Vectors | None = None) -> Tensor:
        """(...) likewise. In 3D it is the mean over all directions `across`, if none is given."""
        if across is None:
            return self.poisson_range(directions).mean(dim=-1)
        along, side = torch.broadcast_tensors(self._unit(directions), self._unit(across))
        if (torch.linalg.vecdot(along, side).abs() > 1e-6).any():
            raise InputError("`across` must be at right angles to the direction of the stress")
        strains = _strains(self.compliance, along)
        return -_between(side, strains, side) / _between(along, strains, along)

    def poisson_range(self, directions: Vectors) -> Tensor:
        """(..., 2) the least and the greatest ν across each direction. In 2D they are equal."""
        return _poisson_range(self.compliance, self._unit(directions))

    @cached_property
    @torch.no_grad()
    def extreme_directions(self) -> Tensor:
        """(2, D) those of the stress for `poisson_min` and `poisson_max`."""
        dimension, compliance = self.dimension, self.compliance
        signs = compliance.new_tensor([-1, 1])

        def scores(directions: Tensor) -> Tensor:
            """From (2, ..., D): for the first half −(least ν), and for the second the greatest."""
            both = _poisson_range(compliance, directions) * signs
            return torch.stack([both[0, ..., 0], both[1, ..., 1]])

        scanned = spread_directions(dimension, SCANNED[dimension])
        best = scanned[scores(scanned.expand(2, -1, -1)).topk(REFINED).indices]
        moves = torch.cartesian_prod(*[compliance.new_tensor([0, -1, 1])] * dimension)
        spacing = (math.pi * (dimension - 1) / len(scanned)) ** (1 / (dimension - 1))
        for halving in range(HALVINGS):
            tried = normalize(best[:, :, None] + moves * (spacing / 2**halving), dim=-1)
            found, index = scores(tried).max(dim=2)
            best = tried.take_along_dim(index[..., None, None], dim=2)[:, :, 0]
        return best[[0, 1], found.argmax(dim=1)]

    @property
    def _side_strains(self) -> Tensor:
        """Per unit compression along x, with no stress along the other axes."""
        sides, values = slice(1, self.dimension), self.stiffness.detach().numpy()
        _require_stiff(values[sides, sides], values)
        if self.dimension == 2:  # several times quicker than a solve
            load, stiffness, _ = self.stiffness[1].unbind()
            return (load / stiffness)[None]
        return torch.linalg.solve(self.stiffness[sides, sides], self.stiffness[sides, 0])

    def _unit(self, directions: Vectors) -> Tensor:
        vectors = torch.as_tensor(directions, dtype=torch.float64)
        units = vectors / vectors.norm(dim=-1, keepdim=True)
        if vectors.shape[-1:] != (self.dimension,) or not units.isfinite().all():
            raise InputError(f"a direction is {self.dimension} finite numbers, not all zero")
        return units


def spread_directions(dimension: int, count: int) -> Tensor:
    """(count, D) evenly over half a circle from x, or half a sphere: n and −n respond alike."""
    if dimension not in ENTRIES:
        raise InputError(f"the dimension must be 2 or 3, not {dimension}")
    steps = torch.arange(count, dtype=torch.float64)
    angles = math.pi * steps * (1 / count if dimension == 2 else 3 - math.sqrt(5))
    circle = torch.stack([angles.cos(), angles.sin()], dim=1)
    if dimension == 2:
        return circle
    heights = (steps[:, None] + 0.5) / count
    return torch.cat([circle * (1 - heights**2).sqrt(), heights], dim=1)


def _require_stiff(part: NDArray[np.float64], whole: NDArray[np.float64]) -> None:
    if lapack.dgesvd(part, compute_uv=False)[1][-1] <= SINGULAR * whole.max():
        raise ConvergenceError(
            "the network is floppy: a strain that is left free costs no energy, so Poisson's "
            "ratio and Young's modulus have no value; add bonds or angles"
        )


def _strains(compliance: Tensor, along: Tensor) -> Tensor:
    rows, columns = PLACES[along.shape[-1]]
    return (along[..., rows] * along[..., columns]) @ compliance.T


def _between(first: Tensor, strains: Tensor, second: Tensor) -> Tensor:
    """first · ε second."""
    rows, columns = PLACES[first.shape[-1]]
    products = first[..., rows] * second[..., columns] + first[..., columns] * second[..., rows]
    return (products * strains).sum(dim=-1) / 2


def _poisson_range(compliance: Tensor, along: Tensor) -> Tensor:
    """The principal strains in the plane across each direction, by Mohr's circle."""
    strains = _strains(compliance, along)
    axial, dimension = _between(along, strains, along), along.shape[-1]
    mean = (1 - strains[..., :dimension].sum(dim=-1) / axial) / (dimension - 1)
    if dimension == 2:
        return torch.stack([mean, mean], dim=-1)
    axis = torch.eye(3, dtype=torch.float64)[along.abs().argmin(dim=-1)]
    first = normalize(torch.linalg.cross(along, axis), dim=-1)
    second = torch.linalg.cross(along, first)
    stretch = _between(first - second, strains, first + second) / 2
    radius = (torch.stack([stretch, _between(first, strains, second)]) / axial).norm(dim=0)
    return torch.stack([mean - radius, mean + radius], dim=-1)
