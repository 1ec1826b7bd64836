"""Which beads are close enough for Lennard-Jones, across the periodic edges too."""

import itertools
import math

import numpy as np
import torch
from torch import Tensor

from gmds.network import Network
from gmds.pair_forces import FULL_WEIGHTS, PairForces


def pair_terms(
    network: Network, forces: PairForces, pairs: Tensor, images: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """Of the pairs that `close_pairs` found, those that interact: ends, vectors and wells."""
    vectors = network.positions[pairs[:, 1]] - network.positions[pairs[:, 0]] + images * network.box
    wells = forces.between(pairs)
    if forces.special != FULL_WEIGHTS and len(pairs):
        # As in LAMMPS, a far image of a bonded bead is not special.
        nearest = (vectors.abs() <= network.box / 2).all(dim=1)
        wells[:, 0] *= wells.new_tensor([1, *forces.special])[
            nearest * _bonds_apart(network, pairs)
        ]
    acting = wells[:, 0] != 0
    return pairs[acting], vectors[acting], wells[acting]


def _bonds_apart(network: Network, pairs: Tensor) -> Tensor:
    """1, 2 or 3 for the shortest chain between each pair's beads; 0 for a longer one or none."""
    from scipy.sparse import csr_array

    count, (first, second) = network.n_beads, pairs.numpy().T
    ends = torch.cat([network.bonds, network.bonds.flip(1)]).numpy().T
    one = csr_array((np.ones(ends.shape[1], dtype=bool), tuple(ends)), shape=(count, count))
    two = one @ one
    joined = [chains[first, second] & (first != second) for chains in (one, two, two @ one)]
    return torch.from_numpy(np.select(joined, [1, 2, 3]))


def close_pairs(positions: Tensor, box: Tensor, reach: float) -> tuple[Tensor, Tensor]:
    """Each pair within `reach` once: its two beads (P, 2), and the second one's image (P, 2).

    The pair's vector is positions[second] − positions[first] + image · box.
    """
    from scipy.spatial import cKDTree

    lengths = box.numpy()
    cells = np.floor(positions.numpy() / lengths)
    inside = positions.numpy() - cells * lengths
    tree = cKDTree(inside)
    ends = [tree.query_pairs(reach, output_type="ndarray")]
    images = [np.zeros(ends[0].shape)]
    spans = [range(-n, n + 1) for n in (math.ceil(reach / length) for length in lengths)]
    for image in itertools.product(*spans):
        if image <= (0, 0):  # the opposite image finds the same pairs
            continue
        shifted = cKDTree(inside + image * lengths)
        found = tree.sparse_distance_matrix(shifted, reach, output_type="ndarray")
        ends.append(np.column_stack([found["i"], found["j"]]))
        images.append(np.broadcast_to(image, ends[-1].shape))
    pairs = np.concatenate(ends).astype(np.int64)
    shifts = np.concatenate(images) + cells[pairs[:, 0]] - cells[pairs[:, 1]]
    return torch.from_numpy(pairs), torch.from_numpy(shifts)
