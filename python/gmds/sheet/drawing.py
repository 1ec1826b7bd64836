"""A sheet on matplotlib's axes."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PathCollection
from matplotlib.path import Path

from gmds.sheet.compression import LoadedSheet
from gmds.sheet.outlines import Outline

BRIGHTEST = 99  # the percentile at the top of the colour scale; corners would take all of it


def draw(
    axes: Axes,
    sheet: LoadedSheet | Outline | shapely.Geometry,
    *,
    color: str = "0.2",
    cmap: str = "viridis",
) -> Collection:
    """A loaded sheet is coloured by its von Mises stress; pass the result to `colorbar`."""
    drawn: Collection
    if isinstance(sheet, LoadedSheet):
        shape, stress = sheet.outline.shape, sheet.von_mises
        x, y = sheet.points.T
        drawn = axes.tripcolor(
            x, y, stress, triangles=sheet.triangles, shading="gouraud", cmap=cmap, rasterized=True
        )
        drawn.set_clim(0, np.percentile(stress, BRIGHTEST))
    else:
        shape = sheet.shape if isinstance(sheet, Outline) else sheet
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
        path = Path.make_compound_path(*(Path(ring.coords, closed=True) for ring in rings))
        drawn = axes.add_collection(PathCollection([path], facecolors=color, linewidths=0))
    left, bottom, right, top = shape.bounds
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    axes.set_axis_off()
    return drawn
