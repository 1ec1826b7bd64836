"""What is compressed: beads, springs and angles in a periodic 2D box."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import torch
from torch import Tensor


def minimum_image(vectors: Tensor, box: Tensor) -> Tensor:
    """The shortest periodic copy of each vector; differentiable in both arguments."""
    return vectors - box * torch.round(vectors.detach() / box.detach())


def _no_angles() -> Tensor:
    return torch.zeros((0, 3), dtype=torch.int64)


def _no_values() -> Tensor:
    return torch.zeros(0, dtype=torch.float64)


@dataclass(frozen=True, kw_only=True, eq=False)
class Network:
    """N beads, B harmonic bonds and A harmonic angles, in LAMMPS's conventions.

    Real values are float64 CPU tensors in the protocol's units, and may carry gradients.
    `bonds` and `angles` hold row indices, not atom ids. Positions may lie outside the box.
    """

    positions: Tensor  # (N, 2)
    box: Tensor  # (2,) edge lengths
    origin: Tensor  # (2,) lower corner
    masses: Tensor  # (N,) as in a data file
    ids: Tensor  # (N,) LAMMPS atom ids, ascending
    bonds: Tensor  # (B, 2)
    stiffness: Tensor  # (B,) K in E = K (l − l0)², no ½
    rest_length: Tensor  # (B,) l0
    angles: Tensor = field(default_factory=_no_angles)  # (A, 3), vertex in the middle
    angle_stiffness: Tensor = field(default_factory=_no_values)  # (A,) K in E = K (θ − θ0)², rad
    rest_angle: Tensor = field(default_factory=_no_values)  # (A,) θ0 in degrees

    @property
    def n_beads(self) -> int:
        return len(self.positions)

    @property
    def center(self) -> Tensor:
        """The point about which LAMMPS stretches the box."""
        return self.origin + self.box / 2

    def separation(self, start: Tensor, end: Tensor) -> Tensor:
        """Minimum-image vectors from beads `start` to beads `end`."""
        return minimum_image(self.positions[end] - self.positions[start], self.box)

    def bond_vectors(self) -> Tensor:
        return self.separation(self.bonds[:, 0], self.bonds[:, 1])

    def replace(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def detach(self) -> Self:
        tensors = {k: v.detach() for k, v in vars(self).items() if isinstance(v, Tensor)}
        return self.replace(**tensors)
