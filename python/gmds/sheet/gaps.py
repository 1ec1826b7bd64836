"""When two walls of a hole would meet, if they kept moving as in the linear solution.

A line from each piece of wall, square to it, ends on the opposite wall. The gap is closed when
that line has shrunk to nothing. Close to a sharp corner, linear theory closes it at any load, so
lines start at least a strut's width from those.
"""

import math

import numpy as np
import shapely
from scipy.spatial import KDTree

from gmds.lattices import Indices, Reals
from gmds.sheet.compression import LoadedSheet
from gmds.sheet.meshing import is_seam, nearest_struts

SHARP = math.radians(30)  # the least turn of a wall that makes a corner
REACH = 2.0  # in mean strut lengths; a wider gap is not looked at


def first_closing(sheet: LoadedSheet, most: float) -> tuple[float, Reals] | None:
    """The multiple of the load, if it is under `most`, and a point on the wall of that gap."""
    outline, elements = sheet.outline, sheet.solution.elements
    walls = _walls(sheet)
    nodes = elements.node_of[elements.basis.nodal_dofs[0][walls]]
    lines, motion = sheet.points[walls], sheet.field.reshape(2, -1).T[nodes]
    along = lines[:, 1] - lines[:, 0]
    outward = along[:, ::-1] * [1, -1] / np.linalg.norm(along, axis=1, keepdims=True)
    middles, reach = lines.mean(axis=1), REACH * outline.struts.lengths.mean()

    around = outline.window + np.array([[-reach], [reach]])
    copied, shifts = outline.struts.copies(np.sort(lines, axis=1), around)
    targets = lines[copied] + shifts[:, None]
    corners = targets[_ends_in_corner(nodes, along)[copied], 1]
    widths = outline.struts.widths[nearest_struts(outline, middles)]
    clear = np.flatnonzero(KDTree(corners).query(middles)[0] > widths)
    rays = shapely.linestrings(np.stack([middles, middles + reach * outward], axis=1)[clear])
    ray, target = shapely.STRtree(shapely.linestrings(targets)).query(rays, "intersects")
    facing = _cross(outward[clear[ray]], along[copied[target]]) < 0
    source, target = clear[ray[facing]], target[facing]
    if not len(source):
        return None

    normal, hit, offset = outward[source], copied[target], targets[target, 0] - middles[source]
    gap, share = (
        _cross(offset, each) / _cross(normal, along[hit]) for each in (along[hit], normal)
    )
    opposite = motion[hit, 0] + share[:, None] * (motion[hit, 1] - motion[hit, 0])
    x, y = normal.T
    affine = sheet.mean_strain @ [x * x, y * y, x * y]
    shrinking = -affine - ((opposite - motion[source].mean(axis=1)) * normal).sum(axis=1) / gap
    order = np.lexsort((gap, source))
    nearest = order[np.unique(source[order], return_index=True)[1]]
    first = nearest[shrinking[nearest].argmax()]
    if shrinking[first] * most < 1:
        return None
    return float(1 / shrinking[first]), middles[source[first]]


def _walls(sheet: LoadedSheet) -> Indices:
    """(E, 2) the mesh's free edges, with the material on their left."""
    mesh, points = sheet.solution.elements.mesh, sheet.points
    facets = mesh.boundary_facets()
    facets = facets[~is_seam(sheet.outline, points[mesh.facets.T[facets]])]
    walls, inside = mesh.facets.T[facets], points[sheet.triangles[mesh.f2t[0, facets]]].mean(axis=1)
    start, end = points[walls].swapaxes(0, 1)
    return np.where((_cross(end - start, inside - start) > 0)[:, None], walls, walls[:, ::-1])


def _ends_in_corner(nodes: Indices, along: Reals) -> np.ndarray:
    starting_at = np.zeros(nodes.max() + 1, dtype=int)
    starting_at[nodes[:, 0]] = np.arange(len(nodes))
    onward = along[starting_at[nodes[:, 1]]]
    return np.arctan2(_cross(along, onward), (along * onward).sum(axis=1)) < -SHARP


def _cross(first: Reals, second: Reals) -> Reals:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]
