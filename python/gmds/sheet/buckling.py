"""Linear buckling in the sheet's plane: the least λ at which K + λ G is singular.

K is the stiffness, and G what the stress of the linear solution adds to it. The mode keeps the
box and the holds as they are, so in a periodic sheet it has the box's period.
"""

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh, splu

from gmds.errors import ConvergenceError
from gmds.lattices import Reals
from gmds.sheet.compression import LoadedSheet
from gmds.sheet.response import SYMMETRIC

TOLERANCE = 1e-3
RESTARTS = 100


def first_buckling(sheet: LoadedSheet, most: float) -> tuple[float, Reals] | None:
    """The multiple of the load, if it is under `most`, and the point that moves farthest."""
    solution, elements = sheet.solution, sheet.solution.elements
    stiffness = solution.matrix
    softening = -elements.stress_stiffness(sheet.field, sheet.mean_strain)
    # The pivots have the eigenvalues' signs. Where nothing buckles, the search would not end.
    if splu((stiffness - most * softening).tocsc(), **SYMMETRIC).U.diagonal().min() > 0:
        return None
    try:
        (inverse,), mode = eigsh(
            softening,
            k=1,
            M=stiffness,
            Minv=LinearOperator(stiffness.shape, solution.factor.solve, dtype=float),
            which="LA",
            v0=np.random.default_rng(0).normal(size=stiffness.shape[0]),
            tol=TOLERANCE,
            maxiter=RESTARTS,
        )
    except ArpackError as error:
        raise ConvergenceError("the search for the sheet's first buckling mode failed") from error
    motion = mode.reshape(2, -1).T
    moved = np.linalg.norm(motion - np.median(motion, axis=0), axis=1)
    return float(1 / inverse), elements.points[moved.argmax()]
