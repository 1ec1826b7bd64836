"""What a compression gives, whichever engine ran it."""

from collections.abc import Callable
from dataclasses import dataclass

from torch import Tensor

from gmds.network import Network
from gmds.protocol import Protocol


@dataclass(frozen=True, kw_only=True, eq=False)
class Trajectory:
    """F frames; frame 0 is the relaxed network at time 0.

    A bead is at centre + λ (x0 − centre + u): x0 is its relaxed position, λ = L/L0 the stretch
    of the box, and u its non-affine displacement. Columns are always (x, y), whichever axis is
    driven. Tensors are float64, and carry gradients when the engine is differentiable.
    """

    network: Network  # relaxed
    protocol: Protocol
    time: Tensor  # (F,)
    stretch: Tensor  # (F, 2) λ
    displacement: Tensor  # (F, N, 2) u
    stress: Tensor  # (F,) virial along the driven axis over the current area, compression positive
    residual: float = 0.0  # the largest force that the relaxation left on a bead

    @property
    def strain(self) -> Tensor:
        """(F,) engineering strain along the driven axis, compression positive."""
        return 1 - self.stretch[:, self.protocol.driven]

    @property
    def box(self) -> Tensor:
        """(F, 2) edge lengths."""
        return self.stretch * self.network.box

    @property
    def positions(self) -> Tensor:
        """(F, N, 2), continuous in time: never wrapped into the box."""
        center = self.network.center
        unstretched = self.network.positions - center + self.displacement
        return center + self.stretch[:, None] * unstretched


Engine = Callable[[Network, Protocol], Trajectory]
