"""Recovering digits that single precision took from positions.

Rounding grows with a number's size, so a bond's length or vector is known several times better
than the positions of its ends. Weighted least squares joins them. That helps only if the columns
were computed before the positions were rounded, which their residuals show.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gmds.io.graph_frames import GraphFrames
from gmds.io.table import Reals

BLOCK = 64  # frames that share one factorisation, as bonds barely turn over them
OWN_ROUNDING = 1.5  # in last places of a length: what arithmetic on rounded positions leaves
STRAY = 4  # in last places of the box: a column that is further off describes something else


def bond_vectors(graphs: GraphFrames, positions: Reals) -> tuple[Reals, np.ndarray]:
    """(F, B, D) by the minimum image, and (F, B) whether each stays inside the box."""
    edges = np.diff(graphs.bounds).transpose(0, 2, 1)
    direct = positions[:, graphs.bonds[:, 1]] - positions[:, graphs.bonds[:, 0]]
    images = np.round(direct / edges)
    return direct - images * edges, np.count_nonzero(images, axis=2) == 0


def sharpened(graphs: GraphFrames) -> tuple[Reals, float]:
    """The positions, and the last place that a number as precise would have."""
    positions = graphs.positions.astype(float)
    places = np.spacing(np.abs(graphs.positions)).astype(float)
    vectors, inside = bond_vectors(graphs, positions)
    lengths = np.linalg.norm(vectors, axis=2, keepdims=True)
    signs = np.sign((vectors * graphs.vectors).sum(axis=2, keepdims=True))
    finest = np.spacing(np.abs(graphs.lengths)).astype(float)[..., None]
    stray = STRAY * max(
        places.max(), np.spacing(graphs.bounds.astype(graphs.positions.dtype)).max()
    )

    def informs(residual: Reals) -> bool:
        beyond = (np.abs(residual) > OWN_ROUNDING * finest)[inside]
        return bool(np.abs(residual).max() < stray and beyond.sum() > 0.01 * beyond.size)

    off_vector, off_length = signs * graphs.vectors - vectors, graphs.lengths[..., None] - lengths
    by_vector, by_length = informs(off_vector), informs(off_length)
    if not (by_vector or by_length):
        return positions, float(np.median(places))

    count, dimension = len(graphs.bonds), positions.shape[2]
    incidence = sparse.csr_array(
        (np.tile([-1.0, 1.0], count), (np.arange(count).repeat(2), graphs.bonds.ravel())),
        shape=(count, positions.shape[1]),
    )
    difference = sparse.kron(incidence, sparse.eye_array(dimension), format="csr")
    summing = sparse.kron(sparse.eye_array(count), np.ones((1, dimension)), format="csr")
    least = float(np.median(finest)) / 16  # a number near zero must not take all the weight
    random, resolutions = np.random.default_rng(0), []
    for start in range(0, len(positions), BLOCK):
        block = slice(start, start + BLOCK)
        # Each kind of reading: its derivative by the positions, its residuals and its last places.
        readings = [(sparse.eye_array(positions[0].size), 0 * positions[block], places[block])]
        if by_vector:
            readings.append((difference, off_vector[block], np.spacing(abs(graphs.vectors[block]))))
        if by_length:
            along = (vectors[block] / lengths[block]).mean(axis=0).ravel()
            stretching = summing @ sparse.diags_array(along) @ difference
            readings.append((stretching, off_length[block], finest[block]))
        weights = 1 / np.concatenate([last.max(axis=0).ravel() for *_, last in readings]).clip(
            least
        )
        design = sparse.diags_array(weights) @ sparse.vstack([rows for rows, *_ in readings])
        residuals = np.hstack([off.reshape(len(off), -1) for _, off, _ in readings]) * weights
        solve = splu((design.T @ design).tocsc()).solve
        change = solve(design.T @ residuals.T).T.reshape(positions[block].shape)
        # The stored number still bounds the true one, whatever the other columns hold.
        positions[block] += change.clip(-places[block] / 2, places[block] / 2)
        # Errors of one last place in every reading show what is left of them in the result.
        resolutions.append(solve(design.T @ random.choice([-1.0, 1.0], len(weights))).std())
    return positions, float(np.mean(resolutions))
