"""Which beads are close enough for pair forces, across the periodic edges too."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from gmds.cell import mapped, matrix
from gmds.laws import LAWS, Law
from gmds.network import Network
from gmds.pair_forces import FULL_WEIGHTS, PairForces


def pair_terms(
    network: Network, forces: PairForces, pairs: Tensor, images: Tensor
) -> list[tuple[Law, Tensor, Tensor, Tensor]]:
    """By law, those of the pairs from `close_pairs` that interact: ends, vectors, coefficients."""
    first, second = pairs.T
    vectors = network.positions[second] - network.positions[first] + mapped(network.edges, images)
    weights = vectors.new_ones(len(pairs))
    if forces.special != FULL_WEIGHTS and len(pairs):
        # As in LAMMPS, a far image of a bonded bead is not special.
        nearest = ((vectors.abs() <= network.box / 2) | ~torch.tensor(network.periodic)).all(dim=1)
        weights = vectors.new_tensor([1, *forces.special])[nearest * _bonds_apart(network, pairs)]
    found = []
    for name, table in forces.wells.items():
        wells = table[forces.kinds[first], forces.kinds[second]]
        wells[:, 0] *= weights
        acting = wells[:, 0] != 0
        found.append((LAWS["pair"][name], pairs[acting], vectors[acting], wells[acting]))
    return found


def _bonds_apart(network: Network, pairs: Tensor) -> Tensor:
    """1, 2 or 3 for the shortest chain between each pair's beads; 0 for a longer one or none."""
    from scipy.sparse import csr_array

    count, (first, second) = network.n_beads, pairs.numpy().T
    ends = torch.cat([network.bonds, network.bonds.flip(1)]).numpy().T
    one = csr_array((np.ones(ends.shape[1], dtype=bool), tuple(ends)), shape=(count, count))
    two = one @ one
    joined = [chains[first, second] & (first != second) for chains in (one, two, two @ one)]
    return torch.from_numpy(np.select(joined, [1, 2, 3]))


def close_pairs(
    positions: Tensor, box: Tensor, reach: float, periodic: Sequence[bool] | None = None
) -> tuple[Tensor, Tensor]:
    """Each pair within `reach` once: its two beads (P, 2), and the second one's image (P, D).

    The pair's vector is positions[second] − positions[first] + cell · image.
    """
    from scipy.spatial import cKDTree

    dimension = positions.shape[1]
    cell, repeats = matrix(box, dimension).numpy(), np.array(periodic or [True] * dimension)
    per_cell = np.linalg.inv(cell) * repeats[:, None]
    cells = np.floor(positions.numpy() @ per_cell.T)
    inside = positions.numpy() - cells @ cell.T
    tree = cKDTree(inside)
    ends = [tree.query_pairs(reach, output_type="ndarray")]
    images = [np.zeros((len(ends[0]), dimension))]
    spans = [range(-n, n + 1) for n in map(math.ceil, reach * np.linalg.norm(per_cell, axis=1))]
    for image in itertools.product(*spans):
        if image <= (0,) * dimension:  # the opposite image finds the same pairs
            continue
        shifted = cKDTree(inside + cell @ image)
        found = tree.sparse_distance_matrix(shifted, reach, output_type="ndarray")
        ends.append(np.column_stack([found["i"], found["j"]]))
        images.append(np.broadcast_to(image, (len(found), dimension)))
    pairs = np.concatenate(ends).astype(np.int64)
    shifts = np.concatenate(images) + cells[pairs[:, 0]] - cells[pairs[:, 1]]
    return torch.from_numpy(pairs), torch.from_numpy(shifts)
