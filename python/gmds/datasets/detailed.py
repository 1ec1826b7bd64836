"""More detailed versions of a network, for LAMMPS to run. Its own beads keep their ids."""

import torch
from torch import Tensor

from gmds.errors import InputError
from gmds.forces.geometry import corner_legs
from gmds.network import Network

SEGMENTS = 3


def with_angles(network: Network, stiffness: float) -> Network:
    """A harmonic angle at rest between neighbouring bonds; in 3D, between all at one bead."""
    first, second = _corners(network).T
    ends = torch.cat([network.bonds, network.bonds.flip(1)])
    angles = torch.stack([ends[first, 1], ends[first, 0], ends[second, 1]], dim=1)
    return _at_rest(network, angles, torch.full((len(angles),), stiffness, dtype=torch.float64))


def with_struts(network: Network, bending: float = 0.01, joint: float = 0.05) -> Network:
    """Each spring becomes a strut that bends: three springs in line, as stiff as it was.

    `bending` is K of the angles within a strut, and `joint` of those between neighbouring struts.
    The two new beads of a strut have the mean mass.
    """
    if network.bond_laws or network.pairs or len(network.angles):
        raise InputError("struts replace harmonic springs; leave out other laws, angles and pairs")
    count, (start, end) = len(network.bonds), network.bonds.T
    inner = network.n_beads + torch.arange(2 * count)  # those next to each bond's start come first
    chains = torch.stack([start, inner[:count], inner[count:], end], dim=1)
    origins, step = network.positions[start], network.bond_vectors() / SEGMENTS
    chained = Network(
        positions=torch.cat([network.positions, origins + step, origins + 2 * step]),
        box=network.box,
        origin=network.origin,
        tilt=network.tilt,
        periodic=network.periodic,
        masses=torch.cat([network.masses, network.masses.mean().expand(2 * count)]),
        ids=torch.cat([network.ids, network.ids[-1] + 1 + torch.arange(2 * count)]),
        bonds=torch.cat([chains[:, k : k + 2] for k in range(SEGMENTS)]),
        stiffness=SEGMENTS * network.stiffness.repeat(SEGMENTS),
        rest_length=network.rest_length.repeat(SEGMENTS) / SEGMENTS,
    )
    first, second = _corners(network).T
    joints = torch.stack([inner[first], torch.cat([start, end])[first], inner[second]], dim=1)
    stiffness = torch.tensor([bending] * (2 * count) + [joint] * len(joints), dtype=torch.float64)
    return _at_rest(chained, torch.cat([chains[:, :3], chains[:, 1:], joints]), stiffness)


def _corners(network: Network) -> Tensor:
    vectors = network.bond_vectors().detach()
    return corner_legs(network.bonds, vectors, vectors.norm(dim=1), network.n_beads)


def _at_rest(network: Network, angles: Tensor, stiffness: Tensor) -> Network:
    network = network.replace(angles=angles, angle_stiffness=stiffness, angle_laws=None)
    return network.replace(rest_angle=network.angle_sizes())
