"""Keeping bonds from crossing, in 2D.

Two bonds can only come to cross when a bead passes over a bond. So for one step, each bead and each
bond near it get a fixed direction that separates them, and must stay apart along it.
"""

import numpy as np

from gmds.design.limits import MARGIN, ROUNDING, Links, Rows, lengths_of
from gmds.design.nearby import in_rectangles
from gmds.design.variables import Array, Variables

CLEARANCE = 0.05  # between a bead and a bond, in bead spacings


class CrossingLimit:
    """Holds for a step from `moves` in which no bead goes further than `reach`."""

    def __init__(self, variables: Variables, moves: Array, reach: float) -> None:
        network = variables.network
        cell = network.cell.numpy() / variables.spacing
        positions = network.positions.numpy() / variables.spacing + moves
        bonds = Links.between(variables, network.bonds.numpy())
        spans = bonds.vectors(moves)
        middles = positions[bonds.ends[:, 0]] + spans / 2
        within = 2 * reach + CLEARANCE

        halves = np.abs(spans) / 2 + within
        bead, bond, offset = in_rectangles(positions, middles, halves, cell, network.periodic)
        (first, second), movable = bonds.ends.take(bond, 0).T, variables.movable
        kept = (
            (first != bead) & (second != bead) & (movable[bead] | movable[first] | movable[second])
        )
        bead, bond, offset = (each.compress(kept, 0) for each in (bead, bond, offset))

        ends, span = bonds.ends.take(bond, 0), spans.take(bond, 0)
        foot = np.einsum("ij,ij->i", offset, span) / np.einsum("ij,ij->i", span, span)
        away = offset - foot.clip(-0.5, 0.5)[:, None] * span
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
