"""Closed surfaces: a flat part with a thickness, or a 3D network of round struts."""

import numpy as np
import shapely
from manifold3d import CrossSection, Manifold, OpType

from gmds.errors import InputError
from gmds.sheet.outlines import ROUNDING
from gmds.sheet.parts import check_loss
from gmds.sheet.struts import Struts

SIDES = 16  # of a round strut
# The radius of a polygon that has the area of the unit circle.
EQUAL_AREA = np.sqrt(2 * np.pi / SIDES / np.sin(2 * np.pi / SIDES))
BALL = 1.06  # over the widest strut, so that a junction's facets enclose the struts' ends
CLOSING_WIDTH = 0.6  # in strut lengths; it fills a triangle of struts
MAX_RODS = 20_000


def plate(part: shapely.Polygon, thickness: float) -> Manifold:
    rings = shapely.get_rings(shapely.orient_polygons(part))
    return CrossSection([shapely.get_coordinates(ring)[:-1] for ring in rings]).extrude(thickness)


def rods(struts: Struts, tiles: tuple[int, ...]) -> Manifold:
    """One piece, trimmed to the tiled box along the periodic axes. Widths are diameters."""
    network, width, length = struts.network, np.median(struts.widths), struts.lengths.mean()
    if width > CLOSING_WIDTH * length:
        raise InputError(
            f"struts {width:.3g} thick and {length:.3g} long close the holes between them; lower "
            "the width"
        )
    if (count := len(struts.bonds) * np.prod(tiles)) > MAX_RODS:
        raise InputError(
            f"the part would have {count:,} struts, and gmds joins up to {MAX_RODS:,} in 3D; use "
            "fewer tiles or a smaller network"
        )
    widest, origin = struts.junction_widths, network.origin.numpy()
    beads, pad = np.flatnonzero(widest), np.array([[-1], [1]]) * widest.max()
    window = np.where(
        network.periodic,
        [origin, origin + network.box.numpy() * tiles],
        np.array([struts.positions.min(axis=0), struts.positions.max(axis=0)]) + pad,
    )
    rod = Manifold.cylinder(1, EQUAL_AREA / 2, quality=SIDES)
    ball = Manifold.sphere(BALL * EQUAL_AREA / 2, SIDES)
    ends, pieces = struts.ends, []
    for row, shift in zip(*struts.copies(np.sort(ends, axis=1) + pad, window), strict=True):
        vector = struts.vectors[row]
        across = np.linalg.svd(vector[None])[2][1:] * struts.widths[row]
        pieces.append(rod.transform(np.column_stack([*across, vector, ends[row, 0] + shift])))
    centres = struts.positions[beads]
    for row, shift in zip(*struts.copies(centres[:, None] + pad, window), strict=True):
        pieces.append(ball.scale([widest[beads[row]]] * 3).translate(centres[row] + shift))
    box = Manifold.cube(window[1] - window[0]).translate(window[0])
    whole = Manifold.batch_boolean(pieces, OpType.Add) ^ box
    whole = whole.simplify(ROUNDING * struts.widths.min())
    largest = max(whole.decompose(), key=Manifold.volume)
    check_loss(largest.volume() / whole.volume())
    return largest
