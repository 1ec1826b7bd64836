"""Networks drawn from geometry alone: springs at rest with K = 1/l0, on beads of equal mass."""

import itertools
import math

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.spatial import Delaunay, KDTree

from gmds.cell import images
from gmds.connectivity import find_pieces
from gmds.errors import InputError
from gmds.network import Network

MASS = 1e6
ROOT3 = math.sqrt(3)
# The rectangular cell, and the beads in it. Every bond is 1 long.
CELLS: dict[str, tuple[tuple[float, float], list[tuple[float, float]]]] = {
    "triangular": ((1, ROOT3), [(0, 0), (0.5, ROOT3 / 2)]),
    "kagome": (
        (2, 2 * ROOT3),
        [(0, 0), (1, 0), (0.5, ROOT3 / 2), (1, ROOT3), (0, ROOT3), (1.5, 1.5 * ROOT3)],
    ),
    "honeycomb": ((3, ROOT3), [(0, 0), (1, 0), (1.5, ROOT3 / 2), (2.5, ROOT3 / 2)]),
    "square": ((1, 1), [(0, 0)]),
}
SHORTEST_EDGE = 2.5  # so that no bond is half the box long

Reals = NDArray[np.float64]
Indices = NDArray[np.int64]


def at_rest(positions: Reals, box: Reals, bonds: Indices) -> Network:
    """`positions` are inside the box, whose centre becomes the origin."""
    edges, ones = torch.from_numpy(box).double(), torch.ones(len(bonds), dtype=torch.float64)
    drawn = Network(
        positions=torch.from_numpy(positions) - edges / 2,
        box=edges,
        origin=-edges / 2,
        masses=torch.full((len(positions),), MASS, dtype=torch.float64),
        ids=torch.arange(1, len(positions) + 1),
        bonds=torch.from_numpy(bonds).long(),
        stiffness=ones,
        rest_length=ones,
    )
    lengths = drawn.bond_vectors().norm(dim=1)
    return drawn.replace(stiffness=1 / lengths, rest_length=lengths)


def tiled(name: str, columns: int, rows: int) -> Network:
    cell, basis = (np.array(values, dtype=float) for values in CELLS[name])
    corners = np.mgrid[:columns, :rows].reshape(2, -1).T * cell
    positions, box = (corners[:, None] + basis).reshape(-1, 2), cell * [columns, rows]
    bonds = KDTree(positions, boxsize=box).query_pairs(1.01, output_type="ndarray")
    return at_rest(positions, box, bonds[np.lexsort(bonds.T)])


def lattice(name: str, n_beads: int) -> Network:
    """A nearly square box with about this many beads."""
    (width, height), basis = CELLS[name]
    side = math.sqrt(n_beads / len(basis) * width * height)
    columns = max(round(side / width), math.ceil(SHORTEST_EDGE / width))
    return tiled(
        name, columns, max(round(n_beads / len(basis) / columns), math.ceil(SHORTEST_EDGE / height))
    )


def delaunay_bonds(points: Reals, side: float, margin: float) -> Indices:
    """The edges of the periodic triangulation. No empty circle may be wider than `margin`."""
    shifts = np.array(list(itertools.product((0, -side, side), repeat=points.shape[1])))
    copies = (shifts[:, None] + points).reshape(-1, points.shape[1])
    near = np.flatnonzero((np.abs(copies - side / 2) < side / 2 + margin).all(axis=1))
    corners = near[Delaunay(copies[near]).simplices]
    edges = corners[:, list(itertools.combinations(range(corners.shape[1]), 2))].reshape(-1, 2)
    return np.unique(np.sort(edges[edges.min(axis=1) < len(points)] % len(points), axis=1), axis=0)


def without_dangling(bonds: Indices, fewest: int = 3) -> Indices:
    """Drop the bonds of beads that have too few, until no such bead is left."""
    while (loose := (np.bincount(bonds.ravel())[bonds] < fewest).any(axis=1)).any():
        bonds = bonds[~loose]
    return bonds


def cut_free(network: Network, fewest_bonds: int) -> Network:
    """A finite sample: the largest piece that is left without the bonds across the box's edges."""
    start, end = network.positions[network.bonds].unbind(1)
    inside = network.bonds[~images(end - start, network.edges).any(dim=1)]
    bonds = without_dangling(inside.numpy(), fewest_bonds)
    pieces = find_pieces(torch.from_numpy(bonds), network.n_beads).numpy()
    bonds = bonds[pieces[bonds[:, 0]] == np.bincount(pieces).argmax()]
    kept, renumbered = np.unique(bonds, return_inverse=True)
    if len(kept) < network.n_beads / 4:
        raise InputError(f"only {len(kept)} beads hold together without the box; ask for more")
    room = 2 * network.rest_length.max().item()
    positions = (network.positions - network.origin).numpy()[kept] + room
    sample = at_rest(positions, network.box.numpy() + 2 * room, renumbered.reshape(-1, 2))
    return sample.replace(periodic=(False,) * network.dimension)
