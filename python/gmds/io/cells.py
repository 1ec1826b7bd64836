"""From any cell to the one that LAMMPS works in."""

from typing import Any

import numpy as np

from gmds.cell import PLACES
from gmds.checks import NO_TILT
from gmds.errors import InputError
from gmds.io.table import Reals


def upright(source: str, origin: Reals, cell: Reals, positions: Reals) -> dict[str, Any]:
    """A Network's geometry. As in LAMMPS, all turns about the origin until edge 1 lies along x."""
    dimension = len(cell)
    if np.tril(cell, -1).any() or (cell.diagonal() <= 0).any():
        if not np.linalg.det(cell) > 0:
            raise InputError(
                f"{source}: the cell's edges must span a volume, in right-handed order"
            )
        rotation, cell = np.linalg.qr(cell)
        signs = np.sign(cell.diagonal())
        cell, positions = signs[:, None] * cell, origin + (positions - origin) @ (rotation * signs)
    box, tilt = np.split(cell[PLACES[dimension]], [dimension])
    tilted = np.abs(tilt).max() > NO_TILT * box.min()
    return {"origin": origin, "box": box, "tilt": tilt if tilted else None, "positions": positions}
