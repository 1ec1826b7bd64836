"""What a compression gives, whichever engine ran it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import torch
from torch import Tensor

from gmds.errors import InputError
from gmds.learned_terms import Hidden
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
    hidden: Hidden | None = None  # with a model that has learned forces

    @classmethod
    def of(cls, *, deformation: Tensor, network: Network, **fields: Any) -> Self:
        if deformation.shape[1] == network.dimension:
            return cls(network=network, stretch=deformation, **fields)
        stretch, shear = deformation.tensor_split([network.dimension], dim=1)
        return cls(network=network, stretch=stretch, shear=shear, **fields)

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

    def sampled(self, skip: int, steps: int, stride: int) -> Self:
        """The first `steps` steps of `skip` frames, which are `stride` MD steps, each."""
        kept = slice(0, steps * skip + 1, skip)
        strain = self.protocol.strain * steps * skip / (len(self.time) - 1)
        return replace(
            self,
            protocol=self.protocol.ending_at(strain, stride),
            time=self.time[kept],
            stretch=self.stretch[kept],
            shear=None if self.shear is None else self.shear[kept],
            displacement=self.displacement[kept],
            stress=self.stress[kept],
            hidden=self.hidden and self.hidden._replace(sites=self.hidden.sites[kept]),
        )

    def of_beads(self, network: Network) -> Self:
        """From the run of a more detailed model: the motion of `network`'s beads, by atom id."""
        whole = self.network
        if whole.ids.equal(network.ids) and whole.bonds.equal(network.bonds):
            return self
        if len(missing := network.ids[~torch.isin(network.ids, whole.ids)]):
            raise InputError(
                f"atom {missing[0]} is not in the detailed run; give its junctions the atom ids "
                "of the network's beads"
            )
        rows = torch.searchsorted(whole.ids, network.ids)
        at_rest = network.replace(
            positions=whole.positions[rows], box=whole.box, origin=whole.origin, tilt=whole.tilt
        )
        return replace(self, network=at_rest, displacement=self.displacement[:, rows], hidden=None)


Engine = Callable[[Network, Protocol], Trajectory]
