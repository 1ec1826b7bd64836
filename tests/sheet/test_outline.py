"""The outline of a sheet, against shapes whose area is known."""

import math

import pytest
import torch

from gmds import GmdsWarning, InputError, Network
from gmds.lattices import cut_free, tiled
from gmds.sheet import outline
from support import REFERENCE

SQUARE = tiled("square", 4, 4)


def test_a_square_lattice_has_square_holes():
    drawn = outline(SQUARE, 0.2)
    assert drawn.area_fraction == pytest.approx(1 - 0.8**2, rel=1e-6)
    assert drawn.narrowest_strut == pytest.approx(0.2)
    assert drawn.smallest_hole == pytest.approx(0.8, rel=0.01)
    assert (len(drawn.holes), drawn.drawn_holes, drawn.closed_holes) == (16, 16, 0)


def test_width_follows_stiffness_and_a_bond_without_any_is_left_out():
    along_x = SQUARE.bond_vectors()[:, 0].abs() > 0.5
    stiffness = 1 + along_x.double()
    assert outline(SQUARE.replace(stiffness=stiffness), 0.1).area == pytest.approx(16 * 0.28)
    stiffness[along_x.nonzero()[0]] = 0
    pruned = outline(SQUARE.replace(stiffness=stiffness), 0.1)
    round_ends = 2 * 0.01 * (math.pi / 3 - math.sqrt(3) / 4)  # what they add beside a thin strut
    assert pruned.area == pytest.approx(16 * 0.28 - 0.18 + round_ends, abs=3e-4)


def test_a_finite_sample_has_round_corners():
    drawn = outline(cut_free(SQUARE, 2), 0.2)
    assert drawn.area == pytest.approx(3.2**2 - 9 * 0.8**2 - (4 - math.pi) * 0.01, abs=1e-3)
    assert len(drawn.shape.geoms) == 1
    assert (drawn.drawn_holes, drawn.closed_holes) == (9, 0)


def test_tilt_tiles_and_images_leave_the_area_fraction():
    network = Network.read(REFERENCE / "networks" / "sheet-a.data")
    tilt = network.box.new_tensor([1, 1, 0.3])
    tilted = network.deformed(tilt, torch.zeros_like(network.positions))
    moved = tilted.positions + torch.arange(network.n_beads)[:, None] % 3 * tilted.cell[:, 1]
    once = outline(tilted, 0.14)
    again = outline(tilted.replace(positions=moved), 0.14, tiles=(2, 3))
    assert again.area_fraction == pytest.approx(once.area_fraction, rel=1e-5)
    assert len(again.holes) == 6 * len(once.holes) == again.drawn_holes - again.closed_holes


def test_a_few_holes_may_close_but_not_most():
    kagome = tiled("kagome", 2, 2)
    assert outline(kagome, 0.5).closed_holes == 0
    with pytest.raises(InputError, match="closes 16 of the 24 holes"):
        outline(kagome, 0.56)  # which leaves pinholes of the triangles
    with pytest.raises(InputError, match="closes all the holes"):
        outline(kagome, 1e6)
    wide = outline(Network.read(REFERENCE / "networks" / "sheet-b.data"), 0.3)
    assert 0 < wide.closed_holes == wide.drawn_holes - len(wide.holes)


def test_a_loose_piece_is_left_out_with_a_warning():
    pair = torch.isin(SQUARE.bonds, SQUARE.bonds[0]).sum(dim=1)
    with pytest.warns(GmdsWarning, match="1 of the bonds are not joined"):
        loose = outline(SQUARE.without_bonds(pair == 1), 0.1)
    assert loose.area == pytest.approx(outline(SQUARE.without_bonds(pair > 0), 0.1).area)


@pytest.mark.parametrize(
    ("changes", "width", "message"),
    [
        ({}, 0, "must be a positive number"),
        ({}, math.nan, "must be a positive number"),
        ({"stiffness": 0 * SQUARE.stiffness}, 0.1, "nothing to cut"),
        ({"rest_length": 0 * SQUARE.rest_length}, 0.1, "makes no strut"),
        ({"positions": SQUARE.positions / 10}, 0.01, "falls apart"),
    ],
)
def test_bad_input_is_named(changes, width, message):
    with pytest.raises(InputError, match=message):
        outline(SQUARE.replace(**changes), width)
