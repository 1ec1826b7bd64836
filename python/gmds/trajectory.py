"""What a compression gives, whichever engine ran it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import torch
from torch import Tensor

from gmds.network import Network
from gmds.protocol import Protocol


@dataclass(frozen=True, kw_only=True, eq=False)
class Trajectory:
    """F frames; frame 0 is the relaxed network at time 0.

    A bead is at corner + F (x0 − corner0 + u): x0 is its relaxed position, F the deformation
    gradient of the box, and u its non-affine displacement. F has the stretches λ = L/L0 on its
    diagonal, and is 1 along an axis that is not periodic. Edges change about their middle, as in
    LAMMPS. Columns are always x, y and z, whichever axis is driven. Tensors are float64, and carry
    gradients when the engine is differentiable.
    """

    network: Network  # relaxed
    protocol: Protocol
    time: Tensor  # (F,)
    stretch: Tensor  # (F, D) λ
    displacement: Tensor  # (F, N, D) u
    stress: Tensor  # (F,) the driven one, with the sign of the strain
    residual: float = 0.0  # the largest force that the relaxation left on a bead
    shear: Tensor | None = None  # F above its diagonal: (F, 1) xy, or (F, 3) yz, xz and xy

    @classmethod
    def of(cls, *, deformation: Tensor, network: Network, **fields: Any) -> Self:
        stretch, shear = deformation.tensor_split([network.dimension], dim=1)
        return cls(
            network=network, stretch=stretch, shear=shear if shear.numel() else None, **fields
        )

    @property
    def deformation(self) -> Tensor:
        """F in each frame, as gmds.cell takes it."""
        return self.stretch if self.shear is None else torch.cat([self.stretch, self.shear], dim=1)

    @property
    def strain(self) -> Tensor:
        """(F,) the driven engineering strain: compression positive, or the tilt over its edge."""
        protocol = self.protocol
        if protocol.drives_box and not protocol.shears:
            return 1 - self.stretch[:, protocol.driven]
        return self.time * (protocol.strain / protocol.duration)

    @property
    def box(self) -> Tensor:
        """(F, D) edge lengths."""
        return self.stretch * self.network.box

    @property
    def positions(self) -> Tensor:
        """(F, N, D), continuous in time: never wrapped into the box."""
        return self.network.moved(self.deformation, self.displacement)


Engine = Callable[[Network, Protocol], Trajectory]
