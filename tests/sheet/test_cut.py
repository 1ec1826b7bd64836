"""Each format is opened by a reader that did not write it."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest
import shapely
import svgelements
import trimesh

from gmds import GmdsWarning, InputError, Network
from gmds.lattices import at_rest, tiled
from gmds.sheet import cut, outline
from support import REFERENCE, run

SHEET = REFERENCE / "networks" / "sheet-a.data"
SQUARE = tiled("square", 4, 4)


def svg_loops(path):
    drawing = svgelements.SVG.parse(path, ppi=25.4)  # one pixel to the millimetre
    (shape,) = (each for each in drawing.elements() if isinstance(each, svgelements.Path))
    loops = list(shape.as_subpaths())
    assert all(isinstance(loop[-1], svgelements.Close) for loop in loops)
    return [[(step.end.x, drawing.height - step.end.y) for step in loop] for loop in loops]


def dxf_loops(path):
    drawing = trimesh.load(path)
    assert drawing.units == "millimeters" and drawing.is_closed
    return drawing.discrete


def opened(path):
    """The one piece that a drawing's closed loops enclose."""
    loops = (svg_loops if path.suffix == ".svg" else dxf_loops)(path)
    outer, *holes = sorted(loops, key=lambda loop: -shapely.Polygon(loop).area)
    piece = shapely.Polygon(outer, holes)
    assert piece.is_valid
    return piece


def solid(path):
    mesh = trimesh.load(path)
    assert mesh.is_watertight and mesh.is_winding_consistent and mesh.body_count == 1
    return mesh


@pytest.mark.parametrize(
    ("name", "tiles"), [("sheet-b", (1, 1)), ("sheet-a", (2, 1)), ("sample", (1, 1))]
)
def test_every_format_holds_the_outline_in_one_piece(name, tiles, tmp_path):
    network = Network.read(REFERENCE / "networks" / f"{name}.data")
    area = outline(network, 0.19).area * math.prod(tiles) * 8**2
    for ending in ("svg", "dxf", "stl"):
        part = cut(network, tmp_path / f"a.{ending}", sheet=0.19, scale=8, tiles=tiles, thickness=2)
    assert solid(tmp_path / "a.stl").volume == pytest.approx(2 * area, rel=0.005)
    for ending in ("svg", "dxf"):
        piece = opened(tmp_path / f"a.{ending}")
        assert piece.area == pytest.approx(area, rel=0.005)
        at_origin = shapely.transform(piece, lambda points, low=piece.bounds[:2]: points - low)
        assert (at_origin ^ part.shape).area < 1e-3 * area  # so it is not mirrored


@pytest.mark.parametrize("ending", ["svg", "dxf"])
def test_the_cutter_runs_half_a_kerf_outside(ending, tmp_path):
    cut(SQUARE, tmp_path / f"a.{ending}", sheet=0.2, kerf=0.3)
    holes = opened(tmp_path / f"a.{ending}").interiors
    assert [shapely.Polygon(hole).area for hole in holes] == pytest.approx([7.7**2] * 16, rel=1e-4)


def test_holes_narrower_than_the_kerf_are_reported(tmp_path):
    with pytest.warns(GmdsWarning, match="holes are narrower than the kerf"):
        cut(Network.read(SHEET), tmp_path / "a.svg", sheet=0.14, kerf=1.35)


def test_tabs_hold_the_gripped_beads_and_no_others(tmp_path):
    sample = Network.read(REFERENCE / "networks" / "sample.data")
    bare = cut(sample, tmp_path / "a.svg", sheet=0.15)
    part = cut(sample, tmp_path / "a.stl", sheet=0.15, tabs=12, grips=1.5)
    assert solid(tmp_path / "a.stl").extents == pytest.approx(
        np.add(bare.size, [24, 0, 0]), abs=0.01
    )
    x, y = (10 * (sample.positions - sample.positions.amin(dim=0)) + 0.75).numpy().T
    from_end = np.minimum(x - x.min(), x.max() - x)
    outward = np.where(x < x.mean(), 1, part.size[0] - 1)
    behind = shapely.linestrings(np.array([[x + 12, y], [outward, y]]).transpose(2, 0, 1))
    bands = shapely.buffer(behind, 0.7, cap_style="flat")  # nearly a strut's width
    assert (shapely.contains(part.shape, bands) == (from_end < 15)).all()


def test_tabs_on_a_periodic_sheet_are_straight(tmp_path):
    part = cut(SQUARE, tmp_path / "a.dxf", sheet=0.2, tabs=5, axis="y")
    assert part.size[:2] == pytest.approx((40, 50), abs=0.01)
    assert opened(tmp_path / "a.dxf").area == pytest.approx(2 * 15 * 40 + 800 * 0.36, rel=1e-3)


def test_a_3d_network_is_printed_as_round_struts(tmp_path):
    points = np.mgrid[:3, :3, :3].reshape(3, -1).T + 0.5
    steps = np.abs(points[:, None] - points)
    bonds = np.argwhere(np.triu((steps > 0).sum(axis=2) == 1))
    cubic = at_rest(points, np.full(3, 3.0), bonds)
    with pytest.warns(GmdsWarning, match="not validated as a solid"):
        cut(cubic, tmp_path / "a.stl", sheet=0.2, tiles=(2, 1))
    mesh = solid(tmp_path / "a.stl")
    assert mesh.extents == pytest.approx([60, 30, 30])
    three_cylinders = 3 * math.pi * 10 - 8 * math.sqrt(2)  # of radius 1, less their overlap
    assert mesh.volume == pytest.approx(54 * three_cylinders, rel=0.005)
    with pytest.raises(InputError, match="can only be printed"):
        cut(cubic, tmp_path / "a.svg", sheet=0.2)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("a.svg", {"kerf": 2.1}, "2 mm wide, thinner than the kerf"),
        ("a.svg", {"sheet": 0.7, "kerf": 4}, r"(\d+) of the \1 holes are narrower"),
        ("a.stl", {"sheet": 1.0}, "closes 16 of the 16 holes"),
        ("a.pdf", {}, "end its name in"),
        ("a.svg", {"scale": 0}, "scale must be"),
        ("a.svg", {"kerf": -1}, "kerf must be"),
        ("a.svg", {"tiles": (0, 1)}, "positive whole numbers"),
        ("a.svg", {"tiles": (1000, 1000)}, "fewer tiles"),
        ("a.svg", {"tabs": 5, "grips": 2.5}, "tabs overlap"),
        ("a.svg", {"grips": 1}, "also give their length"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(name, arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        cut(SQUARE, tmp_path / name, **{"sheet": 0.2} | arguments)
    assert not list(tmp_path.iterdir())


def test_the_command_reports_the_part_and_spares_its_input(tmp_path):
    words = ["gmds", "cut", SHEET, "--sheet", 0.14, "--tiles", 1, 2, "--scale", 5, "--json"]
    result = json.loads(run(*words, "-o", tmp_path / "a <b>.SVG").stdout)
    assert result["size"] == pytest.approx([49.088, 98.175, 3], abs=0.001)
    assert result["area"] == pytest.approx(0.345 * 49.088 * 98.175, rel=0.005)
    assert len(svg_loops(result["file"])) > 150
    (tmp_path / "link.svg").symlink_to(SHEET)
    assert "would overwrite" in run(*words, "-o", tmp_path / "link.svg", status=2).stderr


def test_a_missing_extra_gets_its_remedy():
    code = "import sys; sys.modules['skfem'] = None; import gmds.sheet"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "cut sheets need skfem; run `pip install '.[sheet]'`" in done.stderr.splitlines()[-1]
