"""Textbook lattices with exact coordinates: springs of K = 1 at rest, and beads of mass 1."""

import numpy as np
import torch
from scipy.spatial import cKDTree

from gmds import Network

ROOT3 = np.sqrt(3)
# The rectangular cell, and the beads in it. Every bond is 1 long.
CELLS = {
    "square": ((1, 1), [(0, 0)]),
    "triangular": ((1, ROOT3), [(0, 0), (0.5, ROOT3 / 2)]),
    "honeycomb": ((3, ROOT3), [(0, 0), (1, 0), (1.5, ROOT3 / 2), (2.5, ROOT3 / 2)]),
    "kagome": (
        (2, 2 * ROOT3),
        [(0, 0), (1, 0), (0.5, ROOT3 / 2), (1, ROOT3), (0, ROOT3), (1.5, 1.5 * ROOT3)],
    ),
}


def lattice(name, columns, rows):
    cell, basis = map(np.array, CELLS[name])
    corners = np.mgrid[:columns, :rows].reshape(2, -1).T * cell
    positions = (corners[:, None] + basis).reshape(-1, 2).astype(float)
    box = (cell * [columns, rows]).astype(float)
    bonds = cKDTree(positions, boxsize=box).query_pairs(1.01, output_type="ndarray")
    return at_rest(positions, box, bonds[np.lexsort(bonds.T)])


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
    return at_rest(positions, 3 * coarse.box.numpy(), bonds).replace(
        angles=angles,
        angle_stiffness=torch.full((len(angles),), bending, dtype=torch.float64),
        rest_angle=torch.full((len(angles),), 180, dtype=torch.float64),
    )


def at_rest(positions, box, bonds):
    ones = torch.ones(len(bonds), dtype=torch.float64)
    return Network(
        positions=torch.from_numpy(positions),
        box=torch.from_numpy(box),
        origin=torch.zeros(2, dtype=torch.float64),
        masses=torch.ones(len(positions), dtype=torch.float64),
        ids=torch.arange(1, len(positions) + 1),
        bonds=torch.from_numpy(bonds.astype(np.int64)),
        stiffness=ones,
        rest_length=ones,
    )
