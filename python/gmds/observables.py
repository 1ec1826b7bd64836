"""Quantities measured on a trajectory. Every engine is measured by this one copy."""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from gmds.errors import InputError
from gmds.network import Network, minimum_image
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
        offsets = minimum_image(network.positions - network.positions[center], network.box)
        beads = offsets.norm(dim=1) <= radius
        bonds = beads[network.bonds].all(dim=1)
        if beads.sum() < MIN_POCKET_BEADS or not bonds.any():
            raise InputError(
                f"a pocket of radius {radius:g} around atom {atom_id} holds {beads.sum()} beads "
                f"and {bonds.sum()} bonds; bonds are about {network.rest_length.mean():.3g} long, "
                "so raise the radius"
            )
        return cls(center, radius, beads, bonds)


def poisson_ratio(trajectory: Trajectory, frame: int = -1) -> Tensor:
    """Minus the transverse strain over the driven strain."""
    strains = trajectory.stretch[frame] - 1
    driven = trajectory.protocol.driven
    return -strains[1 - driven] / strains[driven]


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
    """Poisson's ratio from the pocket's mean |Δx| and |Δy| to its centre bead."""
    rows = pocket.beads.nonzero()[:, 0]
    center = torch.full_like(rows, pocket.center)
    before = trajectory.network.separation(center, rows)
    after = _separation(trajectory, center, rows, frame)
    strains = after.abs().mean(dim=0) / before.abs().mean(dim=0) - 1
    driven = trajectory.protocol.driven
    return -strains[1 - driven] / strains[driven]


def bond_virials(trajectory: Trajectory, frame: int = -1) -> Tensor:
    """(B,) r · F of each bond, compression positive."""
    network = trajectory.network
    lengths = _separation(trajectory, network.bonds[:, 0], network.bonds[:, 1], frame).norm(dim=1)
    return 2 * network.stiffness * (network.rest_length - lengths) * lengths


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
    return trajectory.stretch[frame] * (at_rest + moved[end] - moved[start])
