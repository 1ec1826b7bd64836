"""Writing a network as a part, for a cutter or a printer."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from gmds.errors import GmdsWarning, InputError
from gmds.io.atomic import PathLike, replacing, require_writable
from gmds.network import Network
from gmds.sheet import formats, solids
from gmds.sheet.outlines import check_tiles, holes_of, least_diameter, outline
from gmds.sheet.parts import one_piece, tool_path, with_tabs
from gmds.sheet.struts import Struts, require_positive

DRAWINGS = {".svg": formats.write_svg, ".dxf": formats.write_dxf}


@dataclass(frozen=True, kw_only=True, eq=False)
class Part:
    """What was written, in millimetres and without the allowance for the kerf."""

    size: tuple[float, ...]  # along x, y and z
    volume: float
    narrowest_strut: float
    # The rest is None for a 3D network.
    shape: shapely.Polygon | None = None
    area: float | None = None
    smallest_hole: float | None = None  # also None without a hole
    closed_holes: int | None = None


def cut(
    network: Network,
    path: PathLike,
    *,
    sheet: float,
    scale: float = 10.0,
    tiles: tuple[int, int] = (1, 1),
    thickness: float = 3.0,
    kerf: float = 0.0,
    tabs: float = 0.0,
    grips: float | None = None,
    axis: str = "x",
) -> Part:
    """Write SVG, DXF or STL, by the ending of `path`. Struts are `sheet` × K × l0 wide.

    `scale` is millimetres per length unit. `thickness`, `kerf` and `tabs` are in millimetres; an
    STL has no allowance for the kerf. Tabs are solid ends along `axis`, which reach `tabs` beyond
    the sample and hold its beads to the depth `grips`: by default, one mean bond length.
    """
    ending = Path(path).suffix.lower()
    if ending not in (*DRAWINGS, ".stl"):
        raise InputError(f"cannot tell the format of {path}; end its name in .svg, .dxf or .stl")
    require_positive("the scale", scale)
    require_positive("the thickness", thickness)
    for name, value in (("the kerf", kerf), ("the length of the tabs", tabs)):
        if value != 0:
            require_positive(name, value)
    if axis not in ("x", "y"):
        raise InputError(f"the tabs' axis must be x or y, not {axis!r}")
    if grips is not None and not tabs:
        raise InputError("--grips is the depth of the tabs; also give their length with --tabs MM")
    require_writable(path)
    if network.dimension == 3:
        if ending != ".stl" or tabs or kerf:
            raise InputError(
                "a 3D network can only be printed: write an .stl, without tabs or kerf"
            )
        return _write_rods(Struts.of(network, sheet), path, scale, tiles)

    drawn = outline(network, sheet, tiles=tiles)
    _check_kerf(drawn.struts, scale, kerf)
    depth = drawn.struts.lengths.mean() if grips is None else grips
    piece = one_piece(with_tabs(drawn, tabs / scale, depth, axis) if tabs else drawn.shape)
    shape = shapely.transform(piece, lambda points: scale * (points - piece.bounds[:2]))
    with replacing(path) as scratch:
        if ending in DRAWINGS:
            DRAWINGS[ending](scratch, tool_path(shape, kerf))
        else:
            formats.write_stl(scratch, solids.plate(shape, thickness))
    return Part(
        size=(*shape.bounds[2:], thickness),
        volume=shape.area * thickness,
        narrowest_strut=scale * drawn.narrowest_strut,
        shape=shape,
        area=shape.area,
        smallest_hole=least_diameter(holes_of(shape)) if shape.interiors else None,
        closed_holes=drawn.closed_holes,
    )


def _check_kerf(struts: Struts, scale: float, kerf: float) -> None:
    narrowest = struts.widths.min()
    if scale * narrowest < kerf:
        first, second = struts.atoms(int(struts.widths.argmin()))
        raise InputError(
            f"the strut between atoms {first}-{second} is {scale * narrowest:.3g} mm wide, thinner "
            f"than the kerf of {kerf:g} mm, and would burn away; raise --scale above "
            f"{kerf / narrowest:.3g}, or raise --sheet"
        )


def _write_rods(struts: Struts, path: PathLike, scale: float, tiles: tuple[int, int]) -> Part:
    check_tiles(struts, tiles)
    solid = solids.rods(struts, (*tiles, 1)).scale([scale] * 3)
    low, high = np.reshape(solid.bounding_box(), (2, 3))
    with replacing(path) as scratch:
        formats.write_stl(scratch, solid.translate(-low))
    warnings.warn(
        "a 3D part is not validated as a solid: its joints are rigid, so it will not respond as "
        "its springs do",
        GmdsWarning,
        stacklevel=3,
    )
    return Part(
        size=tuple((high - low).tolist()),
        volume=solid.volume(),
        narrowest_strut=scale * float(struts.widths.min()),
    )
