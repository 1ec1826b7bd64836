"""The periodic cell and its deformation: the one place that knows dimension, tilt and boundary.

A cell, with its edges as columns, and a deformation gradient F are both upper triangular, as in
LAMMPS. Either is kept as its entries in Voigt order: the diagonal, and then xy, or yz, xz and xy.
Where those tilts are all zero they may be left out.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

ENTRIES = {2: ("x", "y", "xy"), 3: ("x", "y", "z", "yz", "xz", "xy")}
PLACES = {
    dimension: tuple(["xyz".index(name[end]) for name in names] for end in (0, -1))
    for dimension, names in ENTRIES.items()
}


def matrix(entries: Tensor, dimension: int) -> Tensor:
    """From (..., entries) to (..., D, D)."""
    rows, columns = (indices[: entries.shape[-1]] for indices in PLACES[dimension])
    result = entries.new_zeros((*entries.shape[:-1], dimension, dimension))
    result[..., rows, columns] = entries
    return result


def entries_of(square: Tensor) -> Tensor:
    rows, columns = PLACES[square.shape[-1]]
    return square[..., rows, columns]


def with_tilts(entries: Tensor, dimension: int) -> Tensor:
    return torch.nn.functional.pad(entries, (0, len(ENTRIES[dimension]) - entries.shape[-1]))


def mapped(entries: Tensor, vectors: Tensor) -> Tensor:
    """The matrix times each of (..., N, D) vectors."""
    dimension = vectors.shape[-1]
    if entries.shape[-1] == dimension:
        return vectors * (entries if entries.ndim == 1 else entries.unsqueeze(-2))
    return vectors @ matrix(entries, dimension).mT


def inverted(entries: Tensor, dimension: int) -> Tensor:
    if entries.shape[-1] == dimension:
        return 1 / entries
    return entries_of(matrix(entries, dimension).inverse())


def product(left: Tensor, right: Tensor, dimension: int) -> Tensor:
    if left.shape[-1] == right.shape[-1] == dimension:
        return left * right
    return entries_of(matrix(left, dimension) @ matrix(right, dimension))


def images(vectors: Tensor, edges: Tensor, periodic: Sequence[bool] | None = None) -> Tensor:
    """How many of each edge to subtract, to leave each component under half its edge's length."""
    dimension, vectors, edges = vectors.shape[-1], vectors.detach(), edges.detach()
    if edges.shape[0] == dimension:
        counts = (vectors / edges).round_()
        return counts if periodic is None or all(periodic) else counts * edges.new_tensor(periodic)
    cell, counts = matrix(edges, dimension), torch.zeros_like(vectors)
    for axis in reversed(range(dimension)):
        if periodic is None or periodic[axis]:
            counts[..., axis] = (vectors[..., axis] / cell[axis, axis]).round()
            vectors = vectors - counts[..., axis, None] * cell[:, axis]
    return counts


def minimum_image(vectors: Tensor, box: Tensor, periodic: Sequence[bool] | None = None) -> Tensor:
    """The shortest periodic copy of each vector; differentiable in it and in the cell."""
    return vectors - mapped(box, images(vectors, box, periodic))


def unflipped(cell: Tensor, earlier: Tensor) -> Tensor:
    """The basis of the same lattice that is closest to an `earlier` (D, D) cell."""
    cell = cell.clone()
    for row, column in ((0, 1), (1, 2), (0, 2))[: len(ENTRIES[len(cell)]) - len(cell)]:
        flips = ((cell[row, column] - earlier[row, column]) / cell[row, row]).round()
        cell[:, column] -= flips * cell[:, row]
    return cell
