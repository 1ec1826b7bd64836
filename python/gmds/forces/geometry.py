"""What the network sees of a structure at rest: the ends of its bonds, and the corners between.

Nothing here has a unit or a direction but `across` and `towards`, which the network never sees.
The fix runs this same code, as TorchScript.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

END_INPUTS, CORNER_INPUTS = 2, 6
RANGED = ("stiffness", "length", "angle")  # in the order of cpp/learned/structure.h


class Geometry(NamedTuple):
    """For B bonds and C corners. A corner is seen from its first leg, and then from its second."""

    beads: int
    vertex: Tensor  # (2B,) the bead at each end
    lengths: Tensor  # (B,)
    energies: Tensor  # (B,) K l²
    across: Tensor  # (B, (D − 1) D) unit vectors
    legs: Tensor  # (C, 2)
    towards: Tensor  # (C, 2 D) across each leg, towards the other
    opening: Tensor  # (C,) in radians; in 2D up to 2π
    end_inputs: Tensor  # (2B, END_INPUTS)
    corner_inputs: Tensor  # (2C, CORNER_INPUTS)


def survey(
    bonds: Tensor, vectors: Tensor, stiffness: Tensor, scales: Tensor, beads: int, sheet: bool
) -> Geometry:
    """`scales` holds the typical K l, the typical l, and a sheet's width.

    A sheet's strut is the width times K l wide. Any other bond is seen as a strut too, and the
    mean one is 0.15 of its length wide.
    """
    lengths = vectors.square().sum(dim=1).sqrt()
    units = vectors / lengths[:, None]
    vertex, outward = torch.cat([bonds[:, 0], bonds[:, 1]]), torch.cat([units, -units])
    slender = stiffness * (scales[2] if sheet else 0.15 * scales[1] / scales[0])
    relative = (lengths / scales[1]).log()
    size = relative * (0.0 if sheet else 1.0)  # a sheet has no length of its own
    own = torch.stack([(slender / 0.15).log() + size, size], dim=1)

    legs = corner_legs(bonds, vectors, relative + slender, beads)
    first, second = outward[legs[:, 0]], outward[legs[:, 1]]
    cosine = (first * second).sum(dim=1)
    if vectors.size(1) == 2:
        across, towards = _turned(units), torch.cat([_turned(first), -_turned(second)], dim=1)
        opening = torch.atan2((_turned(first) * second).sum(dim=1), cosine).remainder(2 * math.pi)
    else:
        aside = torch.cat([second - cosine[:, None] * first, first - cosine[:, None] * second], 1)
        squared_sine = aside.square().sum(dim=1) / 2
        # Two bonds in line span no plane, so their corner fades out.
        across, towards = _perpendiculars(units), aside / (squared_sine[:, None] + 1e-3).sqrt()
        opening = torch.atan2((squared_sine + 1e-12).sqrt(), cosine)

    near = torch.cat([legs[:, 0], legs[:, 1]]).remainder(lengths.size(0))
    far = near.roll(legs.size(0))
    widths, half = slender * lengths, opening.repeat(2) / 2
    # The share of a strut that the wedge of material in the corner covers.
    wedge = (widths[near] + widths[far]) / (4 * lengths[near]) * half.cos() / (half.sin() + 0.05)
    corner_inputs = [
        half.cos(),
        (2 * half).cos(),
        (2 * half).sin(),
        (2 * wedge).tanh(),
        (widths[far] / widths[near]).log(),
        relative[far] - relative[near],
    ]
    return Geometry(
        beads,
        vertex,
        lengths,
        stiffness * lengths.square(),
        across,
        legs,
        towards,
        opening,
        own.repeat(2, 1),
        torch.stack(corner_inputs, dim=1),
    )


def corner_legs(bonds: Tensor, vectors: Tensor, tie_break: Tensor, beads: int) -> Tensor:
    """(C, 2) in 2D each end with the next one anticlockwise, and in 3D all pairs at a bead.

    `tie_break` has a value per bond, so that every rank orders overlapping bonds alike.
    """
    vertex = torch.cat([bonds[:, 0], bonds[:, 1]])
    if vectors.size(1) == 3:
        return _all_pairs(vertex, beads)
    return _neighbours(vertex, torch.cat([vectors, -vectors]), tie_break.repeat(2), beads)


def ranged_inputs(geometry: Geometry) -> list[tuple[Tensor, Tensor]]:
    """For each of RANGED, its values and the bead of each: two logarithms, and radians."""
    own, vertex = geometry.end_inputs.detach(), geometry.vertex
    return [
        (own[:, 0], vertex),
        (own[:, 1], vertex),
        (geometry.opening.detach(), vertex[geometry.legs[:, 0]]),
    ]


def _turned(units: Tensor) -> Tensor:
    return torch.stack([-units[:, 1], units[:, 0]], dim=1)


def _perpendiculars(units: Tensor) -> Tensor:
    """Any two will do, as a strut's energy is the same in every direction across it."""
    along_x = (units[:, :1].abs() > 0.6).to(units.dtype)
    helper = torch.cat([1 - along_x, along_x, 0 * along_x], dim=1)
    one = torch.cross(units, helper, dim=1)
    one = one / one.square().sum(dim=1, keepdim=True).sqrt()
    return torch.cat([one, torch.cross(units, one, dim=1)], dim=1)


def _places(vertex: Tensor, beads: int) -> tuple[Tensor, Tensor]:
    """For ends in order of their beads: where each one's bead starts, and where it stops."""
    counts = vertex.new_zeros(beads).index_add(0, vertex, torch.ones_like(vertex))
    stops = counts.cumsum(0)
    return (stops - counts)[vertex], stops[vertex]


def _neighbours(vertex: Tensor, outward: Tensor, tie_break: Tensor, beads: int) -> Tensor:
    ends = torch.argsort(tie_break)
    for key in [torch.atan2(outward[:, 1] + 0.0, outward[:, 0]), vertex]:
        ends = ends[torch.argsort(key[ends], stable=True)]
    start, stop = _places(vertex[ends], beads)
    following = torch.arange(1, ends.size(0) + 1, device=ends.device)
    following = torch.where(following == stop, start, following)
    return torch.stack([ends, ends[following]], dim=1)[stop - start > 1]


def _all_pairs(vertex: Tensor, beads: int) -> Tensor:
    ends = torch.argsort(vertex, stable=True)
    place = torch.arange(ends.size(0), device=ends.device)
    later = _places(vertex[ends], beads)[1] - place - 1
    first = place.repeat_interleave(later)
    step = torch.arange(first.size(0), device=ends.device) - (later.cumsum(0) - later)[first]
    return torch.stack([ends[first], ends[first + 1 + step]], dim=1)
