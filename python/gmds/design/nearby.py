"""Finding the points in many small rectangles of a periodic plane, at a cost linear in both."""

import itertools
import math

import numpy as np

from gmds.design.limits import Indices
from gmds.design.variables import Array

ROW_HEIGHT = 0.7  # in bead spacings


def in_rectangles(
    points: Array, centers: Array, halves: Array, cell: Array, periodic: tuple[bool, ...]
) -> tuple[Indices, Indices, Array]:
    """Each point and rectangle, and the vector from the centre to that image of the point.

    `cell` has its edges as columns. Points just above or below a rectangle may be listed too.
    """
    per_cell = np.linalg.inv(cell) * np.array(periodic)[:, None]
    points, centers = (each - np.floor(each @ per_cell.T) @ cell.T for each in (points, centers))
    margins = np.abs(per_cell) @ halves.max(axis=0)
    fractions, owners, images = points @ per_cell.T, [], []
    for shift in itertools.product(*(range(-n, n + 1) for n in map(math.ceil, margins))):
        near = np.abs(fractions + shift - 0.5) <= 0.5 + 1e-9 + margins
        owners.append(np.flatnonzero(near[:, 0] & near[:, 1]))
        images.append(points[owners[-1]] + cell @ shift)
    owner, places = np.concatenate(owners), np.concatenate(images)

    # With the rows laid end to end, a rectangle's share of each is one stretch of a sorted list.
    length = 2 * (max(np.abs(places).max(), np.abs(centers).max()) + halves.max()) + 1
    keys = np.floor(places[:, 1] / ROW_HEIGHT) * length + places[:, 0]
    order = keys.argsort()
    low, high = centers - halves, centers + halves
    bottom, top = (np.floor(each[:, 1] / ROW_HEIGHT).astype(np.int64) for each in (low, high))
    box, row = ranges(top - bottom + 1)
    origin = (bottom[box] + row) * length
    start, stop = (keys[order].searchsorted(origin + each[box, 0]) for each in (low, high))
    stretch, number = ranges(stop - start)
    found, box = order[start[stretch] + number], box[stretch]
    return owner[found], box, places.take(found, 0) - centers.take(box, 0)


def ranges(counts: Indices) -> tuple[Indices, Indices]:
    """For `counts.sum()` items: which count each belongs to, and its number there."""
    owner = np.arange(len(counts)).repeat(counts)
    return owner, np.arange(len(owner)) - (counts.cumsum() - counts)[owner]
