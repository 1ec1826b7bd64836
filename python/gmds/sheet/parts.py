"""From an outline to the one piece that is cut, and to the line that the cutter follows."""

import warnings

import numpy as np
import shapely

from gmds import supports
from gmds.errors import GmdsWarning, InputError
from gmds.protocol import Protocol
from gmds.sheet.outlines import PINHOLE, ROUNDING, Outline, holes_of, without_pinholes
from gmds.sheet.tabs import gripped_area

CRUMBS = 0.005  # the share of a part that may fall off at the window's edges without a warning


def with_tabs(outline: Outline, length: float, depth: float, axis: str) -> shapely.Geometry:
    """Solid ends that reach `length` beyond the sample, and hold it to `depth`."""
    struts, protocol = outline.struts, Protocol(grips=depth, axis=axis)
    along, in_sheet = protocol.driven, struts.junction_widths > 0
    frame = np.reshape(outline.shape.bounds, (2, 2))
    if struts.network.periodic[along]:
        if 2 * depth >= frame[1, along] - frame[0, along]:
            raise InputError(f"at depth {depth:g} the tabs overlap; lower --grips, or add tiles")
        inner, solids = frame[:, along] + [depth, -depth], []
    else:
        ends, places = supports.grips(struts.network, protocol), struts.positions[in_sheet, along]
        inner = np.array([places.min(), places.max()])
        solids = [
            gripped_area(outline, beads.numpy() & in_sheet, along, upper)
            & shapely.box(*frame.ravel())
            for upper, beads in ((False, ends.low), (True, ends.high))
        ]
    for span in zip(inner, frame[:, along] + [-length, length], strict=True):
        block = frame.copy()
        block[:, along] = sorted(span)
        solids.append(shapely.box(*block.ravel()))
    # On a grid, the edges that a tab shares with its struts leave no slivers.
    grid = ROUNDING * outline.narrowest_strut / 10
    joined = shapely.union_all([outline.shape, *solids], grid_size=grid).simplify(10 * grid)
    return without_pinholes(joined, PINHOLE * np.median(struts.widths))[0]


def one_piece(shape: shapely.Geometry) -> shapely.Polygon:
    """The edges of a periodic window cut off the corners of a few struts, which are dropped."""
    largest = max(shapely.get_parts(shape), key=lambda piece: piece.area)
    check_loss(largest.area / shape.area)
    return largest


def check_loss(kept: float) -> None:
    if kept < 1 - CRUMBS:
        warnings.warn(
            f"{1 - kept:.1%} of the material hangs on the rest only across the box's edges, and is "
            "left out; more tiles lose less",
            GmdsWarning,
            stacklevel=5,
        )


def tool_path(part: shapely.Polygon, kerf: float) -> shapely.Polygon:
    """Half a kerf outside the material, so that the part comes out as drawn."""
    if not kerf:
        return part
    holes = holes_of(part)
    lost = int(shapely.is_empty(shapely.buffer(holes, -kerf / 2)).sum())
    problem = f"{lost} of the {len(holes)} holes are narrower than the kerf of {kerf:g} mm"
    if 2 * lost > len(holes):
        raise InputError(f"{problem}; raise --scale, or lower --sheet")
    if lost:
        warnings.warn(f"{problem}, and stay solid; raise --scale", GmdsWarning, stacklevel=4)
    return part.buffer(kerf / 2, join_style="mitre", mitre_limit=2)
