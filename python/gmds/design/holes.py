"""The least hole of a cut sheet: between the struts round each face, a circle must still fit.

A circle is tried against a few triples of a face's sides, and the largest one counts. That is the
inscribed circle of a convex face with up to five sides, and never more than that of any other.
"""

from collections import defaultdict

import numpy as np
import torch
from torch import Tensor

from gmds.design.limits import Floor, Indices, Links, Rows
from gmds.design.variables import Array, Variables
from gmds.forces.geometry import corner_legs


class HoleLimit:
    """Unlike the other limits, it also depends on the bonds' multipliers."""

    def __init__(self, variables: Variables, width: float, diameter: float) -> None:
        network = variables.network
        present = (network.stiffness > 0).nonzero()[:, 0]
        bonds = network.bonds[present]
        self.variables, self.bonds = variables, present.repeat(2).numpy()
        self.sides = Links.between(variables, torch.cat([bonds, bonds.flip(1)]).numpy())
        self.widths = (width * network.stiffness * network.rest_length).numpy() / variables.spacing
        self.faces = _faces(self.sides, network.n_beads)
        drawn = self._radii(np.zeros(len(variables.free)))[0]
        self.floor = Floor(drawn, diameter / 2 / variables.spacing)

    def at(self, vector: Array) -> Rows:
        radii, beads, by_corners, bonds, by_logarithms = self._radii(vector)
        slack = radii - self.floor.bound
        return Rows(slack, self.floor.margin, beads, by_corners, bonds, by_logarithms)

    @torch.enable_grad()
    def _radii(self, vector: Array) -> tuple[np.ndarray, ...]:
        """Each face's radius; its beads and its bonds, with the derivatives. Rows are padded."""
        vectors = self.sides.vectors(self.variables.moves(vector))
        widths, starts = self.widths * self.variables.multipliers(vector), self.sides.ends[:, 0]
        order = np.lexsort((widths[self.bonds], starts))
        widest = self.bonds[order[np.searchsorted(starts[order], starts, side="right") - 1]]
        most = max(sides.shape[1] for sides in self.faces)
        found = []
        for sides in self.faces:
            bonds = np.stack([self.bonds[sides], widest[sides]], axis=-1)
            corners = torch.tensor(vectors[sides].cumsum(1) - vectors[sides], requires_grad=True)
            own = torch.tensor(widths[bonds], requires_grad=True)
            radii = _largest_circles(corners, *own.unbind(-1))
            by_corners, by_widths = torch.autograd.grad(radii.sum(), (corners, own))
            padding = [(0, 0), (0, most - sides.shape[1]), (0, 0)]
            found.append(
                (
                    radii.detach().numpy(),
                    np.pad(starts[sides], padding[:2]),
                    np.pad(by_corners.numpy(), padding),
                    np.pad(bonds, padding).reshape(len(sides), -1),
                    np.pad(by_widths.numpy() * widths[bonds], padding).reshape(len(sides), -1),
                )
            )
        return tuple(map(np.concatenate, zip(*found, strict=True)))


def _faces(sides: Links, beads: int) -> list[Indices]:
    """For each number n of sides, (faces, n) those sides in anticlockwise order."""
    count = len(sides.ends) // 2
    vectors = torch.from_numpy(sides.drawn[:count])
    legs = corner_legs(torch.from_numpy(sides.ends[:count]), vectors, vectors.norm(dim=1), beads)
    following = np.roll(np.arange(2 * count), count)  # at a loose end, the way back
    following[(legs[:, 1] + count) % (2 * count)] = legs[:, 0]
    by_size, unseen = defaultdict(list), dict.fromkeys(range(2 * count))
    while unseen:
        face = [unseen.popitem()[0]]
        while (side := int(following[face[-1]])) in unseen:
            face.append(side)
            del unseen[side]
        (x, y), (dx, dy) = sides.drawn[face].cumsum(axis=0).T, sides.drawn[face].T
        # The rim of a sample runs clockwise, or round the box.
        if abs(x[-1]) + abs(y[-1]) < 1e-6 < x @ dy - y @ dx:
            by_size[len(face)].append(face)
    return [np.array(faces) for faces in by_size.values()] or [np.zeros((0, 3), dtype=np.int64)]


def _largest_circles(corners: Tensor, widths: Tensor, junctions: Tensor) -> Tensor:
    """(F,) radii, from (F, n, 2) corners, and (F, n) widths of their sides and their round ends."""
    count = corners.shape[1]
    sides = corners.roll(-1, 1) - corners
    inward = torch.stack([-sides[..., 1], sides[..., 0]], -1) / sides.norm(dim=2, keepdim=True)
    offsets = (inward * corners).sum(dim=2) + widths / 2
    first = torch.arange(count if count > 3 else 1)[:, None]
    steps = {(0, 1, 2), (0, count // 3, 2 * count // 3)}
    triples = torch.cat([(first + torch.tensor(step)) % count for step in sorted(steps)])

    # The centre c is as far from each of three sides: inward · c − offset is the same.
    (a, b), (c, d) = (
        (inward[:, triples[:, k]] - inward[:, triples[:, 0]]).unbind(-1) for k in (1, 2)
    )
    e, f = (offsets[:, triples[:, k]] - offsets[:, triples[:, 0]] for k in (1, 2))
    determinant = a * d - b * c
    determinant = determinant.where(determinant.abs() > 1e-9, 1e-9)
    centres = torch.stack([e * d - b * f, a * f - e * c], -1) / determinant[..., None]

    away, sides = centres[:, :, None] - corners[:, None], sides[:, None]
    along = ((away * sides).sum(-1) / sides.square().sum(-1)).clamp(0, 1)
    distances = (away - along[..., None] * sides).norm(dim=-1)
    with torch.no_grad():
        headings = torch.view_as_complex(away.contiguous())
        inside = (headings.roll(-1, 2) * headings.conj()).angle().sum(dim=2) > 3
    clear = distances.where(inside[..., None], -distances) - widths[:, None] / 2
    clear = torch.cat([clear, away.norm(dim=-1) - junctions[:, None] / 2], dim=2)
    return clear.amin(dim=2).amax(dim=1)
