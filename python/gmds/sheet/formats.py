"""SVG, DXF and STL, in millimetres. Holes come first, so that the part stays put until the end."""

from pathlib import Path

import numpy as np
import shapely
from manifold3d import Manifold

from gmds.errors import ConvergenceError
from gmds.lattices import Reals

MARGIN = 1.0  # around an SVG drawing, in mm
HAIRLINE = 0.025  # the stroke that cutters' drivers take for a cut, in mm
FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")])


def write_svg(path: Path, shape: shapely.Polygon) -> None:
    left, bottom, right, top = shape.bounds
    width, height = (f"{span + 2 * MARGIN:.10g}" for span in (right - left, top - bottom))
    loops = "\n".join(
        "M " + " L ".join(f"{x - left + MARGIN:.8g},{top - y + MARGIN:.8g}" for x, y in loop) + " Z"
        for loop in _loops(shape)
    )
    path.write_text(
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}mm" height="{height}mm" '
        f'viewBox="0 0 {width} {height}">\n'
        f'<path fill="none" fill-rule="evenodd" stroke="#ff0000" stroke-width="{HAIRLINE}" '
        f'd="{loops}"/>\n</svg>\n',
        encoding="utf-8",
    )


def write_dxf(path: Path, shape: shapely.Polygon) -> None:
    import ezdxf.filemanagement  # slow to import, and only needed here

    drawing = ezdxf.filemanagement.new("R2000", units=ezdxf.units.MM)
    drawing.layers.add("CUT", color=ezdxf.colors.RED)
    for loop in _loops(shape):
        drawing.modelspace().add_lwpolyline(loop.tolist(), close=True, dxfattribs={"layer": "CUT"})
    drawing.saveas(path)


def write_stl(path: Path, solid: Manifold) -> None:
    if solid.is_empty():
        raise ConvergenceError(
            "the part could not be made a closed solid; change its width a little"
        )
    mesh = solid.to_mesh64()
    corners = _distinct(np.array(mesh.vert_properties))[mesh.tri_verts].astype(float)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    sizes = np.linalg.norm(normals, axis=1, keepdims=True)
    facets = np.zeros(len(corners), FACET)
    facets["corners"], facets["normal"] = corners, normals / np.where(sizes > 0, sizes, 1)
    header = b"gmds, in millimetres".ljust(80) + len(facets).to_bytes(4, "little")
    path.write_bytes(header + facets.tobytes())


def _loops(shape: shapely.Polygon) -> list[Reals]:
    rings = shapely.get_rings(shapely.orient_polygons(shape))
    return [shapely.get_coordinates(ring)[:-1] for ring in rings[::-1]]


def _distinct(points: Reals) -> np.ndarray:
    """In STL's single precision. Readers join facets by their corners, so no two may coincide."""
    step = float(np.spacing(np.float32(np.abs(points).max())))
    cells = (points / step).round().astype(np.int64)
    while len(first := np.unique(cells, axis=0, return_index=True)[1]) < len(cells):
        cells[np.setdiff1d(np.arange(len(cells)), first), 0] += 1
    return (cells * step).astype(np.float32)
