"""The graph network, in PyTorch Geometric. It has one node for each end of a bond.

Its outputs are added to fitted constants: power laws in a bond's own stiffness and length. Those
alone are the control that every trained model is compared with.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch_geometric.nn import MessagePassing

from gmds.forces import coefficients as terms
from gmds.forces.geometry import (
    CORNER_INPUTS,
    END_INPUTS,
    RANGED,
    Geometry,
    ranged_inputs,
    survey,
)


class Answer(NamedTuple):
    """As in LearnedTerms. The fix takes these by their places."""

    struts: Tensor
    legs: Tensor
    corners: Tensor
    mass_factors: Tensor
    strange: Tensor  # (N, RANGED) 1 where a bead has an input far outside the training's range


class Round(MessagePassing):
    """Messages from the neighbours round the bead, then from the other end and the whole bead."""

    def __init__(self, width: int) -> None:
        super().__init__(aggr="sum")
        self.as_target = nn.Linear(width, width)
        self.as_source = nn.Linear(width, width, bias=False)
        self.between = nn.Linear(CORNER_INPUTS, width, bias=False)
        self.from_corners = nn.Linear(width, width)
        self.from_itself = nn.Linear(width, width)
        self.from_other_end = nn.Linear(width, width, bias=False)
        self.from_bead = nn.Linear(width, width, bias=False)
        self.change = nn.Linear(width, width)

    def forward(self, nodes: Tensor, edges: Tensor, geometry: Geometry) -> Tensor:
        # propagate_type: (near: Tensor, far: Tensor, corner: Tensor)
        received = self.propagate(
            edges,
            near=self.as_target(nodes),
            far=self.as_source(nodes),
            corner=self.between(geometry.corner_inputs),
        )
        nodes = nodes + self.from_corners(received / (2 if geometry.towards.size(1) == 4 else 6))
        beads = nodes.new_zeros([geometry.beads, nodes.size(1)])
        beads = self.from_bead(beads.index_add(0, geometry.vertex, nodes) / 5)
        other_end = self.from_other_end(nodes).roll(geometry.lengths.size(0), 0)
        heard = self.from_itself(nodes) + other_end + beads.index_select(0, geometry.vertex)
        return nodes + self.change(nn.functional.silu(heard))

    def message(self, near_i: Tensor, far_j: Tensor, corner: Tensor) -> Tensor:
        return nn.functional.silu(near_i + far_j + corner)


class ForceNetwork(nn.Module):
    """In double precision, so that ranks which order their sums differently still agree."""

    lowest: Tensor  # of each of RANGED in training
    highest: Tensor
    sharing: Tensor
    control: Tensor  # the constants, as they were before the network joined in

    def __init__(self, width: int = 32, layers: int = 2, sheet: bool = False) -> None:
        super().__init__()
        self.sheet = sheet
        outputs = terms.END_OUTPUTS + terms.CORNER_OUTPUTS
        # A column for each output, and one more that all stiffnesses of bending share.
        self.constants = nn.Parameter(torch.zeros(1 + END_INPUTS, outputs + 1))
        sharing = torch.eye(outputs + 1, outputs)
        sharing[-1, terms.BENDING] = 1
        self.register_buffer("sharing", sharing)
        self.encode = nn.Linear(END_INPUTS, width)
        self.rounds = nn.ModuleList(Round(width) for _ in range(layers))
        self.decode_end = _decoder(width, width, terms.END_OUTPUTS)
        self.decode_corner = _decoder(2 * width + CORNER_INPUTS, width, terms.CORNER_OUTPUTS)
        self.register_buffer("lowest", torch.zeros(len(RANGED)))
        self.register_buffer("highest", torch.zeros(len(RANGED)))
        self.register_buffer("control", torch.zeros_like(self.constants))
        self.double()

    def forward(
        self, bonds: Tensor, vectors: Tensor, stiffness: Tensor, scales: Tensor, beads: int
    ) -> Answer:
        geometry = survey(bonds, vectors, stiffness, scales, beads, self.sheet)
        at_ends, at_corners = self.corrections(geometry)
        return self.answer(geometry, scales, self.constants, at_ends, at_corners)

    def corrections(self, geometry: Geometry) -> tuple[Tensor, Tensor]:
        """What the graph adds to the constants, for each end and each view of a corner."""
        near = torch.cat([geometry.legs[:, 0], geometry.legs[:, 1]])
        far = near.roll(geometry.legs.size(0))
        # Beyond the training's range only the power laws go on.
        seen = geometry.end_inputs.maximum(self.lowest[:2]).minimum(self.highest[:2])
        nodes, edges = self.encode(seen), torch.stack([far, near])
        for layer in self.rounds:
            nodes = layer(nodes, edges, geometry)
        pairs = [nodes.index_select(0, near), nodes.index_select(0, far), geometry.corner_inputs]
        return self.decode_end(nodes), self.decode_corner(torch.cat(pairs, dim=1))

    def slopes(self) -> Tensor:
        """The powers of each output's own law, beside the one that bending shares."""
        return 10 * self.constants[1:, :-1]

    def silence(self, geometry: Geometry) -> tuple[Tensor, Tensor]:
        """Corrections of zero."""
        return (
            self.constants.new_zeros(len(geometry.vertex), terms.END_OUTPUTS),
            self.constants.new_zeros(2 * len(geometry.legs), terms.CORNER_OUTPUTS),
        )

    def answer(
        self,
        geometry: Geometry,
        scales: Tensor,
        constants: Tensor,
        at_ends: Tensor,
        at_corners: Tensor,
    ) -> Answer:
        # A few constants must move further than any one of the network's many weights.
        fitted = 10 * (constants[0] + geometry.end_inputs @ constants[1:]) @ self.sharing
        split = at_ends.size(1)
        near = torch.cat([geometry.legs[:, 0], geometry.legs[:, 1]])
        at_ends, at_corners = at_ends + fitted[:, :split], at_corners + fitted[near, split:]
        # A sheet's stress is over its material's modulus, and it has no friction to speak of.
        gain = scales[2] / 2 if self.sheet else torch.ones_like(scales[2])
        masses = terms.mass_factors(geometry, at_ends)
        return Answer(
            terms.strut_coefficients(geometry, at_ends, gain),
            geometry.legs,
            terms.corner_coefficients(geometry, at_corners, gain),
            torch.full_like(masses, 1e-4) if self.sheet else masses,
            self._strange(geometry),
        )

    def _strange(self, geometry: Geometry) -> Tensor:
        """Far is a fifth of the range beyond it, and at least 35% in size or 10° in angle."""
        columns = []
        for kind, (values, beads) in enumerate(ranged_inputs(geometry)):
            low, high = self.lowest[kind], self.highest[kind]
            margin = 0.175 if kind == 2 else max(0.3, 0.2 * float(high - low))
            outside = ((values < low - margin) | (values > high + margin)).to(values.dtype)
            columns.append(values.new_zeros(geometry.beads).index_add(0, beads, outside))
        return torch.stack(columns, dim=1).clamp(max=1)


def _decoder(inputs: int, width: int, outputs: int) -> nn.Sequential:
    last = nn.Linear(width, outputs, bias=False)
    nn.init.zeros_(last.weight)
    return nn.Sequential(nn.Linear(inputs, width), nn.SiLU(), last)
