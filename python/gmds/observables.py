"""Quantities measured on a trajectory. Every engine is measured by this one copy."""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from gmds import supports
from gmds.cell import ENTRIES, entries_of, mapped, matrix
from gmds.errors import InputError
from gmds.network import Network
from gmds.physics.force_field import ForceField
from gmds.tension import bond_tensions
from gmds.trajectory import Trajectory

MIN_POCKET_BEADS = 3


@dataclass(frozen=True, eq=False)
class Pocket:
    """The beads within a radius of a centre bead, and the bonds with both ends among them."""

    center: int  # a row, not an atom id
    radius: float
    beads: Tensor  # (N,) mask
    bonds: Tensor  # (B,) mask

    @classmethod
    def around(cls, network: Network, atom_id: int, radius: float) -> Self:
        rows = (network.ids == atom_id).nonzero()
        if not len(rows):
            raise InputError(
                f"the pocket's centre, atom {atom_id}, is not in the network, whose ids run from "
                f"{network.ids[0]} to {network.ids[-1]}"
            )
        center = int(rows[0])
        offsets = network.separation(rows[0], torch.arange(network.n_beads))
        beads = offsets.norm(dim=1) <= radius
        bonds = beads[network.bonds].all(dim=1)
        if beads.sum() < MIN_POCKET_BEADS or not bonds.any():
            raise InputError(
                f"a pocket of radius {radius:g} around atom {atom_id} holds {beads.sum()} beads "
                f"and {bonds.sum()} bonds; bonds are about {network.mean_length:.3g} long, "
                "so raise the radius"
            )
        return cls(center, radius, beads, bonds)


def poisson_ratio(trajectory: Trajectory, frame: int = -1) -> Tensor:
    """The mean strain of the sides, over the driven compression."""
    network, protocol = trajectory.network, trajectory.protocol
    if not protocol.is_uniaxial:
        raise InputError("Poisson's ratio needs a strain along one axis, and not shear or a push")
    sides = [
        trajectory.stretch[frame, axis] - 1
        for axis, repeats in enumerate(network.periodic)
        if repeats and axis != protocol.driven
    ]
    for strips in supports.strips(network, protocol):
        widening = strips.weights(network) @ trajectory.displacement[frame, :, strips.axis]
        sides.append(widening / strips.distance(network))
    return (sides[0] if len(sides) == 1 else torch.stack(sides).mean()) / trajectory.strain[frame]


def box_strains(trajectory: Trajectory, frame: int = -1) -> dict[str, Tensor]:
    """By axis L/L0 − 1, and by pair of axes the change of the tilt over its edge's first length."""
    cell, dimension = trajectory.network.cell, trajectory.network.dimension
    change = matrix(trajectory.deformation[frame], dimension) @ cell - cell
    return dict(zip(ENTRIES[dimension], entries_of(change / cell.diagonal()), strict=True))


def pressures(trajectory: Trajectory, frame: int = -1) -> dict[str, Tensor]:
    """The virial over the volume, with LAMMPS's signs, by component: xx, yy, xy and so on."""
    dimension = trajectory.network.dimension
    field, point = ForceField.at(trajectory, frame, tilts=True)
    stress = field.stress(point)
    return {
        name[0] + name[-1]: value for name, value in zip(ENTRIES[dimension], stress, strict=True)
    }


def pair_response(trajectory: Trajectory, first: int, second: int, frame: int = -1) -> Tensor:
    """The compression of the line between two atom ids, over the driven one: +1 follows it."""
    start, end = (supports.select(trajectory.network, (atom,)) for atom in (first, second))
    stretch = (
        _separation(trajectory, start, end, frame).norm()
        / trajectory.network.separation(start, end).norm()
    )
    return (1 - stretch) / trajectory.strain[frame]


def youngs_modulus(trajectory: Trajectory) -> Tensor:
    """The secant modulus: final stress over final strain."""
    return trajectory.stress[-1] / trajectory.strain[-1]


def secant_modulus(trajectory: Trajectory, shares: Tensor) -> Tensor:
    """Stress over strain at some shares of the final strain, linear between the frames."""
    strain = trajectory.strain[1:]
    return interpolate(shares, (strain / strain[-1]).detach(), trajectory.stress[1:] / strain)


def interpolate(wanted: Tensor, places: Tensor, values: Tensor) -> Tensor:
    """Linear between ascending `places`, and constant beyond them."""
    above = torch.searchsorted(places, wanted).clamp(max=len(places) - 1)
    below = (above - 1).clamp(min=0)
    share = (wanted - places[below]) / (places[above] - places[below])
    return values[below].lerp(values[above], share.nan_to_num().clamp(0, 1))


def pocket_poisson_ratio(trajectory: Trajectory, pocket: Pocket, frame: int = -1) -> Tensor:
    """Poisson's ratio from the pocket's mean distance from its centre bead along each axis."""
    rows = pocket.beads.nonzero()[:, 0]
    center = torch.full_like(rows, pocket.center)
    before = trajectory.network.separation(center, rows)
    after = _separation(trajectory, center, rows, frame)
    strains = after.abs().mean(dim=0) / before.abs().mean(dim=0) - 1
    driven = strains[trajectory.protocol.driven]
    return (driven - strains.sum()) / (len(strains) - 1) / driven


def bond_virials(trajectory: Trajectory, frame: int = -1) -> Tensor:
    """(B,) r · F of each bond, compression positive."""
    network = trajectory.network
    lengths = _separation(trajectory, network.bonds[:, 0], network.bonds[:, 1], frame).norm(dim=1)
    return -bond_tensions(network, lengths) * lengths


def load_fraction(trajectory: Trajectory, pocket: Pocket, frame: int = -1) -> Tensor:
    """The pocket's share of Σ |r · F| over all bonds."""
    loads = bond_virials(trajectory, frame).abs()
    return loads[pocket.bonds].sum() / loads.sum()


def displacement_error(trajectory: Trajectory, truth: Trajectory) -> Tensor:
    """Relative L2 error of the non-affine displacement over all frames, which must coincide."""
    return (trajectory.displacement - truth.displacement).norm() / truth.displacement.norm()


def _separation(trajectory: Trajectory, start: Tensor, end: Tensor, frame: int) -> Tensor:
    moved = trajectory.displacement[frame]
    at_rest = trajectory.network.separation(start, end)
    return mapped(trajectory.deformation[frame], at_rest + moved[end] - moved[start])
