"""What a grip holds. The finite elements clamp it, and the cut part makes it solid."""

import numpy as np
import shapely

from gmds.sheet.outlines import Outline, discs, repeated, strips


def gripped_area(outline: Outline, beads: np.ndarray, axis: int, upper: bool) -> shapely.Geometry:
    """The junctions of an (N,) mask of beads, the struts between them, and all that lies behind."""
    struts = outline.struts
    shapes = np.concatenate(
        [
            strips(struts)[beads[struts.bonds].all(axis=1)],
            discs(struts)[beads[struts.junction_widths > 0]],
        ]
    )
    return shadow(repeated(struts, shapes, outline.window), axis, outline.window[int(upper), axis])


def shadow(shapes: np.ndarray, axis: int, end: float) -> shapely.Geometry:
    """The area that convex `shapes` sweep on their way along `axis` to the coordinate `end`."""
    points, owner = shapely.get_coordinates(shapes, return_index=True)
    swept = np.stack([points, points], axis=1)
    swept[:, 1, axis] = end
    clouds = shapely.multipoints(swept.reshape(-1, 2), indices=owner.repeat(2))
    return shapely.union_all(shapely.convex_hull(clouds))
