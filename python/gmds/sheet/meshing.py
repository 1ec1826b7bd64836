"""Triangles that fill an outline, and match across the edges of a periodic window.

Quadratic triangles carry pure bending exactly, so they may be long in the middle of a strut. The
error comes from the sharp corners where struts meet, and the triangles shrink towards those.
"""

import math

import numpy as np
import pythoncdt as cdt
import shapely
from scipy.spatial import KDTree
from skfem import MeshTri

from gmds.errors import ConvergenceError, InputError
from gmds.lattices import Indices, Reals
from gmds.sheet.outlines import Outline, repeated, strips

# Edge lengths, in strut widths times `size`: at a corner, and at most.
SHORTEST, LONGEST = 0.4, 2.0
GROWTH = 0.7  # of an edge's length with its distance from a corner
SMALLEST_ANGLE = math.radians(20)
MAX_EDGES = 300_000  # along the outline; about 10 GB of memory
SAME_POINT = 1e-6  # in widths of the narrowest strut


def triangulate(outline: Outline, size: float) -> MeshTri:
    points, edges = _boundary(outline, size)
    mesher = cdt.Triangulation(
        cdt.VertexInsertionOrder.AUTO, cdt.IntersectingConstraintEdges.TRY_RESOLVE, 0.0
    )
    mesher.insert_vertices(points)
    mesher.insert_edges(edges.astype(np.uintc))
    void = mesher.collect_outer_triangles_and_holes()
    finest = size * SHORTEST * outline.narrowest_strut / 2
    mesher.refine_triangles(
        10 * len(points), cdt.RefinementCriterion.SMALLEST_ANGLE, SMALLEST_ANGLE, void, finest
    )
    mesher.finalize_triangulation(void)
    vertices = mesher.vertices_array()
    points = np.stack([vertices["x"], vertices["y"]], axis=1)
    points, triangles = _matched(outline, points, mesher.triangles_array()["vertices"].astype(int))
    used, triangles = np.unique(triangles, return_inverse=True)
    corners = points[used][triangles.reshape(-1, 3)]
    areas = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 2
    if not (areas.min() > 0 and math.isclose(areas.sum(), outline.area, rel_tol=1e-6)):
        raise ConvergenceError(
            "the mesh does not fill the sheet's outline; try another element size"
        )
    return MeshTri(points[used].T.copy(), triangles.reshape(-1, 3).T.copy())


def tolerance(outline: Outline) -> float:
    return SAME_POINT * outline.narrowest_strut


def on_window(outline: Outline, points: Reals) -> np.ndarray:
    """(..., 4) whether each point lies on each of the window's edges."""
    return np.abs(np.tile(points, 2) - outline.window.ravel()) < tolerance(outline)


def sides(outline: Outline) -> Reals:
    """(E, 2, 2) the straight pieces of the outline, with the material on their left."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(outline.shape)))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    return np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]]


def is_seam(outline: Outline, lines: Reals) -> np.ndarray:
    """(E,) whether each of (E, 2, 2) lines runs along the window, inside the material."""
    return on_window(outline, lines).sum(axis=1).max(axis=1) == 2


def nearest_struts(outline: Outline, points: Reals) -> Indices:
    struts, rectangles = outline.struts, strips(outline.struts)
    rows, _ = struts.copies(shapely.bounds(rectangles).reshape(-1, 2, 2), outline.window)
    tree = shapely.STRtree(repeated(struts, rectangles, outline.window))
    return rows[tree.query_nearest(shapely.points(points), all_matches=False)[1]]


def _boundary(outline: Outline, size: float) -> tuple[Reals, Indices]:
    """Points along the outline, and the pairs of them that are joined."""
    lines = sides(outline)
    lengths = np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1)
    unit = size * outline.struts.widths[nearest_struts(outline, lines.mean(axis=1))]
    # How many edges fit between a corner and a distance from it, and the reverse.
    graded = (LONGEST - SHORTEST) / GROWTH
    within = math.log(LONGEST / SHORTEST) / GROWTH
    half = lengths / unit / 2
    fitting = np.log1p(GROWTH * half.clip(max=graded) / SHORTEST) / GROWTH
    fitting += (half - graded).clip(0) / LONGEST
    if 2 * fitting.sum() > MAX_EDGES:
        first, second = outline.struts.atoms(int(outline.struts.widths.argmin()))
        raise InputError(
            f"the mesh would need {2 * fitting.sum():.2g} edges along the outline, and takes up to "
            f"{MAX_EDGES:,}; use a smaller network, larger elements or wider struts (the "
            f"narrowest, between atoms {first}-{second}, is {outline.narrowest_strut:.2g} wide)"
        )
    # The mesher divides the seams, as both sides of one must agree.
    counts = np.where(is_seam(outline, lines), 1, (2 * fitting).round().clip(1)).astype(int)
    line = np.arange(len(lines)).repeat(counts)
    share = (np.arange(len(line)) - (counts.cumsum() - counts)[line]) / counts[line]
    passed = 2 * np.minimum(share, 1 - share) * fitting[line]
    distance = SHORTEST * np.expm1(GROWTH * passed.clip(max=within)) / GROWTH
    distance += (passed - within).clip(0) * LONGEST
    along = np.where(share <= 0.5, distance, 2 * half[line] - distance) / (2 * half[line])
    starts = lines[line, 0] + along[:, None] * (lines[line, 1] - lines[line, 0])
    ends = np.roll(starts, -1, axis=0)
    ends[counts.cumsum() - 1] = lines[:, 1]
    points, edges = np.unique(np.concatenate([starts, ends]), axis=0, return_inverse=True)
    return points, np.ascontiguousarray(edges.reshape(2, -1).T)


def _matched(outline: Outline, points: Reals, triangles: Indices) -> tuple[Reals, Indices]:
    """Split triangles until every point on a seam has its twin on the opposite edge."""
    near, (low, high) = tolerance(outline), outline.window
    on_seam = on_window(outline, points).sum(axis=1) > 0
    shifts = np.concatenate([outline.seam_shifts, -outline.seam_shifts])
    twins = (points[on_seam][:, None] + shifts).reshape(-1, 2)
    twins = twins[((twins > low - near) & (twins < high + near)).all(axis=1)]
    bordering = on_seam[triangles].sum(axis=1) >= 2
    inner, border = triangles[~bordering], triangles[bordering]
    known, added = KDTree(points[on_seam]), np.empty((0, 2))
    for twin in twins[known.query(twins)[0] > near] if len(twins) else ():
        if (np.abs(added - twin).max(axis=1) < near).any():
            continue
        start, end = points[border] - twin, points[np.roll(border, -1, axis=1)] - twin
        aside = np.abs(start[..., 0] * end[..., 1] - start[..., 1] * end[..., 0])
        through = (aside < near * np.linalg.norm(end - start, axis=2)) & ((start * end).sum(2) < 0)
        if not through.any():
            raise ConvergenceError(
                "opposite edges of the sheet do not match; change its width a little"
            )
        row, corner = np.argwhere(through)[0]
        first, second, apex = np.roll(border[row], -corner)
        border[row] = first, len(points), apex
        border = np.vstack([border, (len(points), second, apex)])
        points, added = np.vstack([points, twin]), np.vstack([added, twin])
    return points, np.concatenate([inner, border])
