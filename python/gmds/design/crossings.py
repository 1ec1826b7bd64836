"""Keeping bonds from crossing, in 2D.

Two bonds can only come to cross when a bead passes over a bond. So for one step, each bead and each
bond near it get a fixed direction that separates them, and must stay apart along it.
"""

import numpy as np
import torch
from scipy.spatial import cKDTree

from gmds.cell import minimum_image
from gmds.design.limits import MARGIN, ROUNDING, Links, Rows, lengths_of
from gmds.design.variables import Array, Variables

CLEARANCE = 0.05  # between a bead and a bond, in bead spacings


class CrossingLimit:
    """Holds for a step from `moves` in which no bead goes further than `reach`."""

    def __init__(self, variables: Variables, moves: Array, reach: float) -> None:
        network = variables.network
        edges = network.edges / variables.spacing
        positions = network.positions.numpy() / variables.spacing + moves
        bonds = Links.between(variables, network.bonds.numpy())
        spans = bonds.vectors(moves)
        middles = positions[bonds.ends[:, 0]] + spans / 2
        within = 2 * reach + CLEARANCE

        # The trees need a periodic rectangle, so a tilt is sheared away and the search widened.
        lean = (network.cell[0, 1] / network.cell[1, 1]).item()
        box = np.where(
            network.periodic, edges[:2].numpy(), 4 * np.ptp(positions, axis=0).max() + 8 * within
        )
        upright = (points - lean * points[:, ::-1] * [1, 0] for points in (positions, middles))
        trees = [cKDTree(points % box % box, boxsize=box) for points in upright]
        radius = (lengths_of(spans).max() / 2 + within) * (1 + abs(lean))
        found = trees[0].sparse_distance_matrix(trees[1], radius, output_type="ndarray")
        found = found[found["v"] < (lengths_of(spans)[found["j"]] / 2 + within) * (1 + abs(lean))]
        bead, bond = found["i"], found["j"]
        ends = bonds.ends[bond]
        kept = (ends != bead[:, None]).all(axis=1)
        kept &= variables.movable[bead] | variables.movable[ends].any(axis=1)
        bead, bond, ends = bead[kept], bond[kept], ends[kept]

        offset, span = positions[bead] - middles[bond], spans[bond]
        offset = minimum_image(torch.from_numpy(offset), edges, network.periodic).numpy()
        foot = ((offset * span).sum(axis=1) / np.square(span).sum(axis=1)).clip(-0.5, 0.5)
        away = offset - foot[:, None] * span
        distance = lengths_of(away)
        near = (distance < within) & (distance > ROUNDING)

        # One row for each end of the bond.
        normal = np.tile(away[near] / distance[near, None], (2, 1))
        gaps = np.vstack([(offset + span / 2)[near], (offset - span / 2)[near]])
        distance = np.tile(distance[near], 2)
        # Half of what is left, so that a bead that starts too close is not held in place.
        bound = np.where(distance < CLEARANCE, distance / 2, CLEARANCE)
        self.moves, self.normal = moves, normal
        self.slack = (gaps * normal).sum(axis=1) - bound
        self.margin = np.where(distance < CLEARANCE, distance / 2, MARGIN)
        self.beads = np.column_stack([np.tile(bead[near], 2), ends[near].T.ravel()])
        self.gradient = np.stack([normal, -normal], axis=1)

    def __call__(self, moves: Array) -> Rows:
        step = moves - self.moves
        apart = step.take(self.beads[:, 0], 0) - step.take(self.beads[:, 1], 0)
        slack = self.slack + np.einsum("ij,ij->i", apart, self.normal)
        return Rows(slack, self.margin, self.beads, self.gradient)
