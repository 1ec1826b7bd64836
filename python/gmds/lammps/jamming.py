"""New networks: the contacts of a jammed packing of soft disks.

Repulsion only ever destabilises a packing, so the contacts of a stable one make a rigid network
once they become springs at rest.
"""

import math

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gmds.errors import InputError
from gmds.lammps.session import Session
from gmds.network import Network

DIAMETERS = np.array([1.0, 1.2, 1.4, 1.6])
MASS = 1e6
MIN_BONDS = 3
BEAD_RANGE = (20, 1_000_000)
AREA_FRACTION_RANGE = (0.86, 1.3)
FORCE_TOLERANCE = 1e-6
ATTEMPTS = 20

Reals = NDArray[np.float64]
Indices = NDArray[np.int64]


def jam(n_beads: int, *, seed: int = 0, area_fraction: float = 1.0) -> Network:
    """Jam `n_beads` disks and join those that touch, with K = 1/l0.

    Beads with fewer than three bonds are removed, so a few may be missing. Area fractions of
    0.9, 1.0 and 1.1 give Poisson's ratios near 0.5, 0.4 and 0.35.
    """
    _require_within("the number of beads", n_beads, BEAD_RANGE)
    _require_within("the area fraction", area_fraction, AREA_FRACTION_RANGE)
    if seed < 0:
        raise InputError(f"the seed must not be negative, but is {seed}")
    random = np.random.default_rng(seed)
    kinds = np.arange(n_beads) % len(DIAMETERS)
    side = math.sqrt(math.pi / 4 * np.sum(DIAMETERS[kinds] ** 2) / area_fraction)
    for _ in range(ATTEMPTS):  # a small, loose packing may not jam
        centers = _pack(random.uniform(0, side, (n_beads, 2)), kinds, side)
        order = _z_order(centers / side)
        centers = centers[order]
        bonds = _contacts(centers, DIAMETERS[kinds[order]], side)
        bonds = without_dangling(_without_crossings(bonds, centers, side))
        kept, renumbered = np.unique(bonds, return_inverse=True)
        bonds = renumbered.reshape(-1, 2)
        if len(kept) > n_beads / 2 and len(bonds) > 2 * len(kept) and _is_connected(bonds):
            return _springs(centers[kept], bonds, side)
    raise InputError(f"{n_beads} disks do not jam at area fraction {area_fraction}; raise it")


def without_dangling(bonds: Indices) -> Indices:
    """Drop the bonds of beads that have too few, until no such bead is left."""
    while (loose := (np.bincount(bonds.ravel())[bonds] < MIN_BONDS).any(axis=1)).any():
        bonds = bonds[~loose]
    return bonds


def _require_within(name: str, value: float, limits: tuple[float, float]) -> None:
    if not limits[0] <= value <= limits[1]:
        raise InputError(f"{name} must be between {limits[0]} and {limits[1]}, not {value}")


def _pack(centers: Reals, kinds: Indices, side: float) -> Reals:
    """Minimise the overlap energy ½ δ² from random centres."""
    commands = [
        "units lj",
        "dimension 2",
        f"region box block 0 {side!r} 0 {side!r} -0.5 0.5",
        f"create_box {len(DIAMETERS)} box",
        "mass * 1.0",
        "pair_style harmonic/cut",
        "neighbor 0.3 bin",
        "min_modify norm max",
    ]
    for i, j in zip(*np.triu_indices(len(DIAMETERS)), strict=True):
        commands.append(f"pair_coeff {i + 1} {j + 1} 0.5 {(DIAMETERS[i] + DIAMETERS[j]) / 2}")
    order = _z_order(centers / side)
    flat = np.pad(centers[order], ((0, 0), (0, 1))).ravel().tolist()
    with Session() as session:
        session.run(commands)
        session.lammps.create_atoms(
            len(order), (order + 1).tolist(), (kinds[order] + 1).tolist(), flat
        )
        session.run([f"minimize 0 {FORCE_TOLERANCE} 100000 1000000"])
        return _wrap(session.positions(), side)


def _wrap(points: Reals, side: float) -> Reals:
    return points % side % side  # a tiny negative number rounds up to `side` the first time


def _shortest(vectors: Reals, side: float) -> Reals:
    return vectors - side * np.round(vectors / side)


def _z_order(fractions: Reals) -> Indices:
    """The order along a Morton curve, which keeps neighbours close in memory."""
    x, y = (fractions.T * 2**16).astype(np.int64)
    code = sum((x >> bit & 1) << 2 * bit | (y >> bit & 1) << 2 * bit + 1 for bit in range(16))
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


def _is_connected(bonds: Indices) -> bool:
    count = bonds.max() + 1
    graph = coo_array((np.ones(len(bonds)), tuple(bonds.T)), shape=(count, count))
    return bool(connected_components(graph, directed=False)[0] == 1)


def _springs(centers: Reals, bonds: Indices, side: float) -> Network:
    box = torch.full((2,), side, dtype=torch.float64)
    ones = torch.ones(len(bonds), dtype=torch.float64)
    drawn = Network(
        positions=torch.from_numpy(centers) - box / 2,
        box=box,
        origin=-box / 2,
        masses=torch.full((len(centers),), MASS, dtype=torch.float64),
        ids=torch.arange(1, len(centers) + 1),
        bonds=torch.from_numpy(bonds),
        stiffness=ones,
        rest_length=ones,
    )
    lengths = drawn.bond_vectors().norm(dim=1)
    return drawn.replace(stiffness=1 / lengths, rest_length=lengths)
