"""The outline of a sheet: the union of one strip with round ends for each strut.

A periodic sheet is seen through a window of the box's size. The window is a rectangle even if the
box is tilted: its copies then lie like bricks.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from gmds.errors import InputError
from gmds.lattices import Reals
from gmds.network import Network
from gmds.sheet.struts import Struts

ARC_STEP = math.pi / 12  # round ends are polygons
PINHOLE = 0.1  # in median strut widths: a smaller hole is filled
ROUNDING = 1e-3  # in widths of the narrowest strut: a smaller step in the outline is smoothed

FEW_CRUMBS = 1e-3  # a share of the area
MAX_STRUTS = 200_000

Shapes = NDArray[np.object_]


@dataclass(frozen=True, kw_only=True, eq=False)
class Outline:
    struts: Struts
    shape: shapely.MultiPolygon  # the material in the window
    window: Reals  # (2, 2) lower and upper corner; wider than the sheet where that is finite
    holes: Shapes  # whole polygons, one for each hole
    tiles: tuple[int, int] = (1, 1)

    @property
    def area(self) -> float:
        return self.shape.area

    @property
    def area_fraction(self) -> float:
        """Of the box, or along an axis that is not periodic of the beads' range."""
        return self.area / math.prod(self.tiles) / self.struts.network.extent.prod().item()

    @property
    def narrowest_strut(self) -> float:
        return float(self.struts.widths.min())

    @cached_property
    def smallest_hole(self) -> float:
        """The diameter of the largest circle that fits into it; infinite if there is no hole."""
        return least_diameter(self.holes)

    @property
    def closed_holes(self) -> int:
        """How many of the network's holes the struts' width has closed."""
        return max(0, self._euler_number() - self._drawn_euler_number())

    @property
    def drawn_holes(self) -> int:
        """How many holes struts of no width would leave, if none crossed another."""
        return (not all(self.struts.network.periodic)) - self._drawn_euler_number()

    @property
    def seam_shifts(self) -> Reals:
        """The periodic translations that take points of the window's lower edges to upper ones."""
        network = self.struts.network
        across, up = (network.cell.numpy() * self.tiles).T
        if not all(network.periodic):
            return np.array([across, up])[list(network.periodic)]
        up = up - math.floor(up[0] / across[0]) * across
        return np.array([across, up, up - across])

    def _drawn_euler_number(self) -> int:
        bonds = np.unique(np.sort(self.struts.bonds, axis=1), axis=0)
        return (len(np.unique(bonds)) - len(bonds)) * math.prod(self.tiles)

    def _euler_number(self) -> int:
        """Pieces less holes, once opposite edges of the window are joined."""
        pieces, (low, high) = shapely.get_parts(self.shape), self.window
        seams = shapely.linestrings([[low, (low[0], high[1])], [low, (high[0], low[1])]])
        joints = shapely.get_parts(shapely.intersection(self.shape, seams))
        return int(
            (1 - shapely.get_num_interior_rings(pieces)).sum()
            - (shapely.length(joints) > 0).sum()
            + shapely.intersects_xy(self.shape, *low)
        )


def outline(network: Network, width: float, *, tiles: tuple[int, int] = (1, 1)) -> Outline:
    """Each bond with K > 0 is `width` × K × l0 wide, and lies where it is drawn.

    Some holes may close; if more than half of them do, that is an error.
    """
    if network.dimension != 2:
        raise InputError("a sheet needs a 2D network, and this one is 3D")
    struts = Struts.of(network, width)
    check_tiles(struts, tiles)
    if np.median(struts.widths) > 2 * struts.lengths.max():
        raise _closed(struts, width, "all the")
    periodic, origin = np.array(network.periodic), struts.network.origin.numpy()
    size = struts.network.box.numpy() * tiles
    margin = 1.5 * struts.lengths.max() + struts.widths.max()
    low = np.where(periodic, origin, struts.positions.min(axis=0))
    high = np.where(periodic, origin + size, struts.positions.max(axis=0))
    window = np.array([low - margin, high + margin])

    shapes = repeated(struts, np.concatenate([strips(struts), discs(struts)]), window)
    whole, holes = without_pinholes(shapely.union_all(shapes), PINHOLE * np.median(struts.widths))
    shape, window = _framed(whole, _windows(struts, whole, window, size))
    centres = shapely.get_coordinates(shapely.centroid(holes))
    found = Outline(
        struts=struts,
        shape=polygons(shape.simplify(ROUNDING * struts.widths.min())),
        window=window,
        holes=holes[((centres >= window[0]) & (centres < window[1])).all(axis=1)],
        tiles=tiles,
    )
    if 2 * found.closed_holes > found.drawn_holes > 0:
        raise _closed(struts, width, f"{found.closed_holes} of the {found.drawn_holes}")
    return found


def check_tiles(struts: Struts, tiles: tuple[int, ...]) -> None:
    if len(tiles) != 2 or not all(isinstance(n, int | np.integer) and n > 0 for n in tiles):
        raise InputError(f"tiles takes two positive whole numbers, not {tiles}")
    for name, count, repeats in zip("xy", tiles, struts.network.periodic, strict=False):
        if count > 1 and not repeats:
            raise InputError(f"the network is not periodic along {name}, so it takes 1 tile there")
    if (count := len(struts.bonds) * math.prod(tiles)) > MAX_STRUTS:
        raise InputError(
            f"the part would have {count:,} struts, and gmds draws up to {MAX_STRUTS:,}; use fewer "
            "tiles or a smaller network"
        )


def strips(struts: Struts) -> Shapes:
    """(S,) rectangles."""
    aside = struts.vectors[:, ::-1] * [-1, 1] * (struts.widths / struts.lengths / 2)[:, None]
    start, end = struts.ends.swapaxes(0, 1)
    return shapely.polygons(np.stack([start - aside, end - aside, end + aside, start + aside], 1))


def discs(struts: Struts) -> Shapes:
    """The round end of the widest strut, for each bead that has one. It hides the others' ends.

    The corners of the strips that reach its rim are among its own, so the outline has no notches.
    """
    widest = struts.junction_widths
    normals = np.arctan2(struts.vectors[:, 0], -struts.vectors[:, 1])
    touching: dict[int, list[float]] = {}
    for pair, width, normal in zip(struts.bonds, struts.widths, normals, strict=True):
        for bead in pair[width >= widest[pair] * math.cos(ARC_STEP / 2)]:
            touching.setdefault(bead, []).extend((normal, normal + math.pi))
    found = []
    for bead, corners in sorted(touching.items()):
        fixed = np.unique(np.mod(corners, math.tau).round(9))
        fixed = np.append(fixed, fixed[0] + math.tau)
        places = np.append(0, np.ceil(np.diff(fixed) / ARC_STEP - 1e-6).clip(1).cumsum())
        angles = np.interp(np.arange(places[-1]), places, fixed)
        rim = widest[bead] / 2 * np.stack([np.cos(angles), np.sin(angles)], axis=1)
        found.append(shapely.convex_hull(shapely.multipoints(struts.positions[bead] + rim)))
    return np.array(found)


def repeated(struts: Struts, shapes: Shapes, window: Reals) -> Shapes:
    """The periodic copies that reach into `window`."""
    rows, shifts = struts.copies(shapely.bounds(shapes).reshape(-1, 2, 2), window)
    moves = shifts.repeat(shapely.get_num_coordinates(shapes[rows]), axis=0)
    return shapely.transform(shapes[rows], lambda points: points + moves)


def polygons(shape: shapely.Geometry) -> shapely.MultiPolygon:
    """Without the lines and points that clipping may leave."""
    return shapely.MultiPolygon([part for part in shapely.get_parts(shape) if part.area > 0])


def holes_of(piece: shapely.Polygon) -> Shapes:
    return shapely.polygons(shapely.get_rings(piece)[1:])


def least_diameter(holes: Shapes) -> float:
    return 2 * float(shapely.length(shapely.maximum_inscribed_circle(holes)).min(initial=math.inf))


def without_pinholes(shape: shapely.Geometry, least: float) -> tuple[shapely.MultiPolygon, Shapes]:
    """Also the holes that stay. Four areas over the perimeter is a triangle's inner diameter."""
    pieces, holes = [], []
    for piece in shapely.get_parts(shape):
        every = holes_of(piece)
        holes.append(every[4 * shapely.area(every) >= least * shapely.length(every)])
        pieces.append(shapely.Polygon(piece.exterior, [hole.exterior for hole in holes[-1]]))
    return shapely.MultiPolygon(pieces), np.concatenate(holes)


def _windows(struts: Struts, whole: shapely.Geometry, around: Reals, size: Reals) -> list[Reals]:
    """Places for the window, all within half a strut's length of the box."""
    corners, third = shapely.get_coordinates(whole), struts.lengths.mean() / 3
    spans = []
    for axis, near in enumerate(struts.network.origin.tolist()):
        starts = [_clearest(corners[:, axis], near + k * third, third / 2) for k in (0, 1, -1)]
        periodic = [(start, start + size[axis]) for start in starts]
        spans.append(periodic if struts.network.periodic[axis] else [tuple(around[:, axis])])
    return [np.array(pair).T for pair in itertools.product(*spans)]


def _framed(whole: shapely.Geometry, windows: list[Reals]) -> tuple[shapely.Geometry, Reals]:
    """The view through the window that cuts the least material loose."""
    views = []
    for window in windows:
        shape = whole & shapely.box(*window.ravel())
        loose = 1 - shapely.area(shapely.get_parts(shape)).max() / shape.area
        views.append((loose, shape, window))
        if loose < FEW_CRUMBS:
            break
    return min(views, key=lambda view: view[0])[1:]


def _clearest(coordinates: Reals, near: float, reach: float) -> float:
    """The place for an edge of the window that is farthest from any corner of the outline."""
    within = coordinates[np.abs(coordinates - near) < reach]
    places = np.sort(np.append(within, [near - reach, near + reach]))
    widest = np.diff(places).argmax()
    return float(places[widest : widest + 2].mean())


def _closed(struts: Struts, width: float, count: str) -> InputError:
    length = struts.lengths.mean()
    return InputError(
        f"a width of {width:g} closes {count} holes, so the sheet is no longer a network; its "
        f"bonds are about {length:.3g} long, so try a width under "
        f"{0.3 * length * width / np.median(struts.widths):.2g}"
    )
