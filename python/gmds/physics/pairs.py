"""Which beads are close enough for Lennard-Jones, across the periodic edges too."""

import itertools
import math

import numpy as np
import torch
from torch import Tensor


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
