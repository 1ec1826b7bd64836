"""One Levenberg-Marquardt step inside the limits.

With residuals r, their Jacobian J and the gradient g of the other losses, the step d minimises

    |r + J d|² + g · d + damping Σ (d − drift)² / mobility

subject to the bounds and limits. There are few residuals and few limits in touch, so it is solved
for their multipliers, by an active-set iteration that linearises the limits anew each time.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from gmds.design.limits import Rows, lengths_of
from gmds.design.region import Region
from gmds.design.variables import Array, Variables

LONGEST_MOVE = 0.12  # per step and axis in 2D, in bead spacings
LARGEST_LOG_CHANGE = 0.7
REACH = 1.6 * LONGEST_MOVE  # along a diagonal, with room for recentring
SOLVES, PROJECTIONS = 4, 12
REGULARISATION = 1e-9  # limits in touch can depend on each other


@dataclass(frozen=True)
class LinearModel:
    residuals: Array  # (R,)
    jacobian: Array  # (R, variables)
    floors: NDArray[np.bool_]  # (R,) residuals that count only when negative
    loss_gradient: Array  # (variables,)

    def counted(self, step: Array | None = None) -> Array:
        residuals = self.residuals if step is None else self.residuals + self.jacobian @ step
        return np.where(self.floors, np.minimum(residuals, 0), residuals)

    def gradient(self) -> Array:
        return 2 * self.counted() @ self.jacobian + self.loss_gradient

    def gain(self, step: Array) -> float:
        squares = np.square(self.counted()).sum() - np.square(self.counted(step)).sum()
        return float(squares - self.loss_gradient @ step)


def take_step(
    region: Region, start: Array, model: LinearModel, mobility: Array, damping: float, drift: Array
) -> Array | None:
    """The next design, which meets every limit; None if the step is too long to find one."""
    variables = region.variables
    cap = np.where(
        variables.is_move, LONGEST_MOVE * (2 / variables.dimension) ** 0.5, LARGEST_LOG_CHANGE
    )
    lower, upper = (
        np.maximum(variables.lower, start - cap),
        np.minimum(variables.upper, start + cap),
    )
    limits = region.limits_near(start, REACH)
    centering = _centering_rows(variables)
    center = start + drift - mobility * model.loss_gradient / (2 * damping)

    point, pulled = start, start
    rows = [region.rows(limit, point) for limit in limits]
    touching = [row.slack < 2 * row.margin for row in rows]
    counting = ~model.floors | (model.residuals < 0)
    for iteration in range(SOLVES + PROJECTIONS):
        if iteration >= SOLVES:  # settle for the nearest valid point
            center, counting = point, np.zeros_like(counting)
            pulled = np.where(variables.is_move, point, pulled)
        residuals = model.residuals + model.jacobian @ (point - start)
        dense = np.vstack([model.jacobian[counting], centering])
        matrix = _assemble(dense, rows, touching, int(variables.is_move.sum()))
        wanted = [-residuals[counting], -centering @ point]
        wanted += [(row.margin - row.slack)[on] for row, on in zip(rows, touching, strict=True)]
        softness = np.zeros(matrix.shape[0])
        softness[: counting.sum()] = damping

        free = (pulled >= lower) & (pulled <= upper)
        base = np.where(free, center, point)
        needed = np.concatenate(wanted) - matrix @ (base - point)
        forces = _solve(matrix, mobility * free, softness, needed)
        pulled = center + mobility * (forces @ matrix)
        point = pulled.clip(lower, upper)
        variables.recenter(point)

        rows = [region.rows(limit, point) for limit in limits]
        settled = np.array_equal(free, (pulled >= lower) & (pulled <= upper))
        offset = len(dense)
        for row, on in zip(rows, touching, strict=True):
            pushing = forces[offset : offset + on.sum()] > 0
            offset += len(pushing)
            if iteration < SOLVES - 1:
                settled &= bool(pushing.all())
                on[on] = pushing
            on |= row.slack < row.margin / 2
        now_counting = ~model.floors | (model.counted(point - start) < 0)
        settled &= np.array_equal(counting, now_counting)
        counting = now_counting
        if all((row.slack >= 0).all() for row in rows) and (settled or iteration >= SOLVES - 1):
            return point if lengths_of(variables.moves(point - start)).max() <= REACH else None
    return None


def _centering_rows(variables: Variables) -> Array:
    """The components of the centre of mass."""
    rows = np.zeros(
        (variables.dimension if variables.mass_shares().any() else 0, len(variables.free))
    )
    for axis, row in enumerate(rows):
        variables.moves(row)[:, axis] = variables.mass_shares()
    return rows


def _assemble(
    dense: Array, rows: list[Rows], touching: list[NDArray[np.bool_]], moves: int
) -> sparse.csr_array:
    count, width = dense.shape
    values, columns, sizes = [dense.ravel()], [np.tile(np.arange(width), count)], [[width] * count]
    for row, on in zip(rows, touching, strict=True):
        beads, dimension = row.beads[on], row.gradient.shape[2]
        size = dimension * beads.shape[1]
        slopes = row.gradient[on].reshape(-1, size)
        places = (dimension * beads[:, :, None] + np.arange(dimension)).reshape(-1, size)
        if row.bonds is not None and row.by_logarithms is not None:
            slopes = np.hstack([slopes, row.by_logarithms[on]])
            places = np.hstack([places, moves + row.bonds[on]])
        values.append(slopes.ravel())
        columns.append(places.ravel())
        sizes.append([places.shape[1]] * len(beads))
    starts = np.cumsum([0, *(size for group in sizes for size in group)])
    return sparse.csr_array(
        (np.concatenate(values), np.concatenate(columns), starts), (len(starts) - 1, width)
    )


def _solve(matrix: sparse.csr_array, mobility: Array, softness: Array, needed: Array) -> Array:
    """Forces f with (A mobility Aᵀ + softness) f = needed."""
    if not len(needed):
        return needed
    weighted = matrix.copy()
    weighted.data *= mobility[matrix.indices]
    coupling = weighted @ matrix.T
    diagonal = coupling.diagonal()
    padding = softness + REGULARISATION * diagonal + (diagonal + softness == 0)
    system = (coupling + sparse.diags_array(padding)).tocsc()
    return splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve(needed)
