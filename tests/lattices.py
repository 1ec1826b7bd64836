"""Textbook lattices with exact coordinates: springs of K = 1 at rest, and beads of mass 1."""

import numpy as np
import torch

from gmds import lattices


def lattice(name, columns, rows):
    return _in_plain_units(lattices.tiled(name, columns, rows))


def struts(columns, rows, bending=0.005):
    """A triangular lattice whose every bond is three springs in line, with joints that bend."""
    coarse = lattice("triangular", columns, rows)
    start, end = coarse.bonds.numpy().T
    origins, along = 3 * coarse.positions.numpy(), coarse.bond_vectors().numpy()
    first = coarse.n_beads + np.arange(len(start))
    chains = np.column_stack([start, first, first + len(start), end])
    positions = np.vstack([origins, origins[start] + along, origins[start] + 2 * along])
    bonds = np.vstack([chains[:, k : k + 2] for k in range(3)])
    angles = torch.from_numpy(np.vstack([chains[:, :3], chains[:, 1:]]))
    return _in_plain_units(lattices.at_rest(positions, 3 * coarse.box.numpy(), bonds)).replace(
        angles=angles,
        angle_stiffness=torch.full((len(angles),), bending, dtype=torch.float64),
        rest_angle=torch.full((len(angles),), 180, dtype=torch.float64),
    )


def _in_plain_units(network):
    ones = torch.ones_like(network.stiffness)
    return network.replace(
        positions=network.positions - network.origin,
        origin=0 * network.origin,
        masses=torch.ones_like(network.masses),
        stiffness=ones,
        rest_length=ones,
    )
