"""New networks: the contacts of a jammed packing of soft disks or spheres.

Repulsion only ever destabilises a packing, so the contacts of a stable one make a rigid network
once they become springs at rest.
"""

import math

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.spatial import KDTree

from gmds import lattices
from gmds.connectivity import find_pieces
from gmds.errors import InputError
from gmds.lammps.session import Session
from gmds.lattices import without_dangling
from gmds.network import Network

DIAMETERS = np.array([1.0, 1.2, 1.4, 1.6])
MIN_BONDS = 3
BEAD_RANGE = (20, 1_000_000)
FEWEST_SPHERES = 32
FRACTIONS = {2: (0.86, 1.0, 1.3), 3: (0.67, 0.85, 1.1)}  # of the box: lowest, default and highest
LATTICES = (*lattices.CELLS, "delaunay")
FORCE_TOLERANCE = 1e-6
ATTEMPTS = 20

Reals = NDArray[np.float64]
Indices = NDArray[np.int64]


def jam(
    n_beads: int,
    *,
    seed: int = 0,
    area_fraction: float | None = None,
    dimension: int = 2,
    finite: bool = False,
    lattice: str | None = None,
) -> Network:
    """Jam `n_beads` disks or spheres and join those that touch, with K = 1/l0.

    Beads with too few bonds to be held are removed, so a few may be missing. In 2D, area fractions
    of 0.9, 1.0 (the default) and 1.1 give Poisson's ratios near 0.5, 0.4 and 0.35. The `lattice`
    "delaunay" joins all neighbours of the packing; the others are regular, and 2D.
    """
    if dimension not in FRACTIONS:
        raise InputError(f"the dimension must be 2 or 3, not {dimension}")
    if lattice not in (None, *LATTICES):
        raise InputError(f"unknown lattice {lattice!r}; use one of {', '.join(LATTICES)}")
    if lattice in lattices.CELLS and dimension == 3:
        raise InputError(f"the {lattice} lattice is 2D; in 3D use delaunay, or no --lattice")
    _require_within(
        "the number of beads",
        n_beads,
        (FEWEST_SPHERES, BEAD_RANGE[1]) if dimension == 3 else BEAD_RANGE,
    )
    lowest, usual, highest = FRACTIONS[dimension]
    fraction = usual if area_fraction is None else area_fraction
    _require_within(
        f"the {'area' if dimension == 2 else 'volume'} fraction", fraction, (lowest, highest)
    )
    if seed < 0:
        raise InputError(f"the seed must not be negative, but is {seed}")
    if lattice in lattices.CELLS:
        network = lattices.lattice(lattice, n_beads)
    else:
        network = _jammed(
            n_beads, np.random.default_rng(seed), fraction, dimension, triangulated=bool(lattice)
        )
    # One more bond per bead would eat a sparse lattice away from its edges.
    fewest = 2 if lattice in lattices.CELLS else dimension + 1
    return lattices.cut_free(network, fewest) if finite else network


def _jammed(
    n_beads: int, random: np.random.Generator, fraction: float, dimension: int, triangulated: bool
) -> Network:
    kinds = np.arange(n_beads) % len(DIAMETERS)
    volume = math.pi / (2 * dimension) * np.sum(DIAMETERS[kinds] ** dimension) / fraction
    side = math.sqrt(volume) if dimension == 2 else math.cbrt(volume)
    for _ in range(ATTEMPTS):  # a small, loose packing may not jam
        centers = _pack(random.uniform(0, side, (n_beads, dimension)), kinds, side)
        order = _z_order(centers / side)
        centers = centers[order]
        if triangulated:
            bonds = lattices.delaunay_bonds(centers, side, 3 * DIAMETERS.max())
        else:
            bonds = _contacts(centers, DIAMETERS[kinds[order]], side)
            bonds = without_dangling(
                _without_crossings(bonds, centers, side) if dimension == 2 else bonds, dimension + 1
            )
        kept, renumbered = np.unique(bonds, return_inverse=True)
        bonds = renumbered.reshape(-1, 2)
        if (
            len(kept) > n_beads / 2
            and len(bonds) > dimension * len(kept)
            and not find_pieces(torch.from_numpy(bonds), len(kept)).any()
        ):
            network = lattices.at_rest(centers[kept], np.full(dimension, side), bonds)
            if network.rest_length.max() < side / 2:
                return network
    raise InputError(
        f"{n_beads} beads do not jam at area fraction {fraction}; raise it, or their number"
    )


def _require_within(name: str, value: float, limits: tuple[float, float]) -> None:
    if not limits[0] <= value <= limits[1]:
        raise InputError(f"{name} must be between {limits[0]} and {limits[1]}, not {value}")


def _pack(centers: Reals, kinds: Indices, side: float) -> Reals:
    """Minimise the overlap energy ½ δ² from random centres."""
    dimension = centers.shape[1]
    commands = [
        "units lj",
        f"dimension {dimension}",
        f"region box block 0 {side!r} 0 {side!r} {'-0.5 0.5' if dimension == 2 else f'0 {side!r}'}",
        f"create_box {len(DIAMETERS)} box",
        "mass * 1.0",
        "pair_style harmonic/cut",
        "neighbor 0.3 bin",
        "min_modify norm max",
    ]
    for i, j in zip(*np.triu_indices(len(DIAMETERS)), strict=True):
        commands.append(f"pair_coeff {i + 1} {j + 1} 0.5 {(DIAMETERS[i] + DIAMETERS[j]) / 2}")
    order = _z_order(centers / side)
    flat = np.pad(centers[order], ((0, 0), (0, 3 - dimension))).ravel().tolist()
    with Session() as session:
        session.run(commands)
        session.lammps.create_atoms(
            len(order), (order + 1).tolist(), (kinds[order] + 1).tolist(), flat
        )
        session.run([f"minimize 0 {FORCE_TOLERANCE} 100000 1000000"])
        return _wrap(session.positions(dimension), side)


def _wrap(points: Reals, side: float) -> Reals:
    return points % side % side  # a tiny negative number rounds up to `side` the first time


def _shortest(vectors: Reals, side: float) -> Reals:
    return vectors - side * np.round(vectors / side)


def _z_order(fractions: Reals) -> Indices:
    """The order along a Morton curve, which keeps neighbours close in memory."""
    axes = (fractions.T * 2**16).astype(np.int64)
    code = sum(
        (x >> bit & 1) << len(axes) * bit + a for a, x in enumerate(axes) for bit in range(16)
    )
    return np.argsort(code, kind="stable")


def _close_pairs(points: Reals, side: float) -> Indices:
    pairs = KDTree(points, boxsize=side).query_pairs(DIAMETERS.max(), output_type="ndarray")
    return pairs[np.lexsort(pairs.T[::-1])]


def _contacts(centers: Reals, diameters: Reals, side: float) -> Indices:
    pairs = _close_pairs(centers, side)
    distance = np.linalg.norm(_shortest(centers[pairs[:, 1]] - centers[pairs[:, 0]], side), axis=1)
    return pairs[distance < diameters[pairs].mean(axis=1) - 10 * FORCE_TOLERANCE]


def _without_crossings(bonds: Indices, centers: Reals, side: float) -> Indices:
    """Drop the longer of two bonds that cross, as the diagonals of four squeezed disks can."""
    halves = _shortest(centers[bonds[:, 1]] - centers[bonds[:, 0]], side) / 2
    middles = _wrap(centers[bonds[:, 0]] + halves, side)
    first, second = _close_pairs(middles, side).T
    a, b = halves[first], halves[second]
    gap = _shortest(middles[second] - middles[first], side)
    cross = np.maximum(_area(gap, a), _area(gap, b)) < _area(a, b) - 1e-9
    longer = np.where((a * a).sum(axis=1) > (b * b).sum(axis=1), first, second)
    return np.delete(bonds, longer[cross], axis=0)


def _area(a: Reals, b: Reals) -> Reals:
    return np.abs(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0])
