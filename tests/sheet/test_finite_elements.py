"""The finite elements, against reference values, exact answers, and springs for thin struts."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
import torch
from matplotlib.figure import Figure

import gmds
from gmds import GmdsWarning, InputError, Network, Protocol, Support
from gmds.lattices import at_rest, cut_free, tiled
from gmds.sheet import compress_sheet, draw, limits, load_sheet, outline, solve_periodic
from gmds.sheet.periodic import homogenise
from small_networks import lattice
from support import REFERENCE, warnings_raised

THIN = 0.03
SLOW = {"strain": 1e-4, "rate": 1e-10, "timestep": 10.0}  # linear, and without friction


def tilted(network, shear):
    moved = network.deformed(network.box.new_tensor([1, 1, shear]), 0 * network.positions)
    return moved.replace(rest_length=moved.bond_vectors().norm(dim=1))


def beam(length):
    ends = np.array([[1.0, 1.0], [1.0 + length, 1.0]])
    drawn = at_rest(ends, np.full(2, 4.0 * length), np.array([[0, 1]]))
    return drawn.replace(periodic=(False, False))


BOX = lattice(4)
TILTED = tilted(BOX, 0.2)
SAMPLE = cut_free(BOX, 2)


@pytest.mark.parametrize(
    ("name", "width", "ratio", "modulus", "area"),
    [("sheet-a", 0.14, -0.227, 0.0597, 0.345), ("sheet-b", 0.19, -0.070, 0.0951, 0.434)],
)
def test_reference_sheets(name, width, ratio, modulus, area):
    sheet = solve_periodic(Network.read(REFERENCE / "networks" / f"{name}.data"), width)
    assert sheet.poisson_ratio == pytest.approx(ratio, abs=0.005)
    assert sheet.modulus == pytest.approx(modulus, rel=0.02)
    assert sheet.area_fraction == pytest.approx(area, abs=0.001)
    assert abs(sheet.modulus / modulus - 1) < sheet.mesh_error < 0.05
    assert sheet.displacement.mean(dim=1).abs().max() < 1e-9


@pytest.mark.parametrize(("network", "ratio"), [(BOX, 0.3), (TILTED, 0.45)])
def test_a_solid_plate_has_its_own_constants(network, ratio):
    drawn = outline(network, 0.1)
    plate = replace(drawn, shape=shapely.MultiPolygon([shapely.box(*drawn.window.ravel())]))
    sheet = homogenise(plate, ratio)
    found = sheet.poisson_ratio, sheet.modulus, sheet.stiffness[2, 2].item()
    assert found == pytest.approx((ratio, 1, 1 / (2 + 2 * ratio)), abs=1e-9)
    assert sheet.displacement.abs().max() < 1e-9


def test_a_honeycomb_is_isotropic_and_bends_as_beams_do():
    sheet = solve_periodic(tiled("honeycomb", 1, 2), THIN)
    (along, across, _), shear = sheet.stiffness[0].tolist(), sheet.stiffness[2, 2].item()
    assert 2 * shear == pytest.approx(along - across, rel=0.01)
    assert sheet.modulus == pytest.approx(4 / math.sqrt(3) * THIN**3, rel=0.08)


def test_another_basis_of_the_same_box_gives_the_same_sheet():
    first = solve_periodic(TILTED, 0.15)
    second = solve_periodic(
        TILTED.replace(tilt=TILTED.tilt - TILTED.box[0], origin=TILTED.origin + 0.7), 0.15
    )
    assert (first.stiffness - second.stiffness).norm() < 0.003 * first.stiffness.norm()
    assert (first.displacement - second.displacement).norm() < 0.02 * first.displacement.norm()


def test_the_engine_agrees_with_the_tensor_and_the_error_falls_with_the_size():
    sheet, run = solve_periodic(BOX, 0.2), compress_sheet(BOX, Protocol(), width=0.2)
    assert gmds.poisson_ratio(run) == pytest.approx(sheet.poisson_ratio)
    assert gmds.youngs_modulus(run) == pytest.approx(sheet.modulus)
    expected = torch.tensordot(run.stretch[-1] - 1, sheet.displacement[:2], 1)
    assert torch.allclose(run.displacement[-1], expected)
    finer = solve_periodic(BOX, 0.2, size=0.4)
    assert abs(finer.modulus / sheet.modulus - 1) < finer.mesh_error < 0.6 * sheet.mesh_error


@pytest.mark.parametrize(
    ("network", "settings"),
    [
        (BOX, {"axis": "y", "strain": -1e-4}),
        (BOX, {"sides": "volume"}),
        (BOX, {"axis": "xy"}),
        (BOX, {"push": (1, 5)}),
        (TILTED, {}),
        (TILTED, {"sides": "fixed", "tilt": "free"}),
        (SAMPLE, {"grips": 0.6}),
        (SAMPLE, {"push": (1, 11)}),
        (BOX, {"supports": [Support((1, 5), velocity=(0, 0))]}),
    ],
)
def test_thin_struts_act_as_springs(network, settings):
    protocol = Protocol(**SLOW | settings)
    sheet = compress_sheet(network, protocol, width=THIN, size=2)
    springs = gmds.compress(network, protocol, model="none")
    assert sheet.strain.numpy() == pytest.approx(springs.strain.numpy())
    assert sheet.deformation.numpy() == pytest.approx(springs.deformation.numpy(), abs=3e-6)
    # A strut is as stiff as W K, and a spring as 2 K.
    assert sheet.stress.numpy() == pytest.approx(THIN / 2 * springs.stress.numpy(), 0.04, 1e-12)
    apart = sheet.displacement[-1] - springs.displacement[-1]
    assert (apart - apart.mean(dim=0)).norm() < 0.07 * springs.displacement[-1].norm()


def test_a_strip_has_free_sides():
    across = (BOX.positions[BOX.bonds].diff(dim=1)[:, 0, 1].abs() > BOX.box[1] / 2).nonzero()
    strip = BOX.without_bonds(across).replace(periodic=(True, False))
    with warnings_raised() as raised:
        sheet = compress_sheet(strip, Protocol(**SLOW), width=THIN, size=2)
        springs = gmds.compress(strip, Protocol(**SLOW), model="none")
    assert "strip with free sides" in raised[0]
    assert abs(gmds.poisson_ratio(sheet) - gmds.poisson_ratio(springs)) < 0.02
    assert sheet.stress.numpy() == pytest.approx(THIN / 2 * springs.stress.numpy(), 0.04, 1e-12)


def test_a_rough_mesh_gets_a_warning():
    with pytest.warns(GmdsWarning, match="halve the size"):
        compress_sheet(tiled("square", 3, 3), Protocol(axis="xy"), width=0.25, size=4)


def test_a_pressure_acts_on_the_sides():
    protocol = Protocol(units="lj", pressure=1e-3)
    run, sheet = compress_sheet(BOX, protocol, width=0.2), solve_periodic(BOX, 0.2)
    assert sheet.stiffness[1, :2] @ (run.stretch[-1] - 1) == pytest.approx(-1e-3)


def test_a_force_stretches_a_bar_and_needs_a_support():
    bar, pull = beam(1), Support((2,), force=(1e-4, 0))
    held = Protocol(axis="none", supports=[Support((1,), velocity=(0, 0)), pull])
    moved = compress_sheet(bar, held, width=THIN).displacement[-1, 1]
    assert moved.tolist() == pytest.approx([1e-4 / THIN, 0], rel=0.02, abs=1e-8)
    with pytest.raises(InputError, match="do not balance"):
        compress_sheet(bar, Protocol(axis="none", supports=[pull]), width=THIN)


def test_a_bar_buckles_as_euler_says():
    pinned = Protocol(push=(1, 2))
    found = limits(load_sheet(beam(1), pinned, width=THIN))
    assert found.buckling_strain == pytest.approx(math.pi**2 * THIN**2 / 12, rel=0.03)
    assert (found.buckling_atoms, found.closing_strain) == ((1, 2), None)
    assert (
        limits(load_sheet(beam(1), pinned.replace(strain=-0.01), width=THIN)).buckling_atoms is None
    )


def test_a_gap_closes_when_its_walls_have_crossed_it():
    # Two free rods point at each other from the ends of a sample, and their tips are 0.2 apart.
    points = np.array([[0, 0], [3, 0], [0, 1], [3, 1], [1.35, 1], [1.65, 1.0]])
    bonds = np.array([[0, 1], [0, 2], [1, 3], [2, 4], [3, 5]])
    frame = at_rest(points, np.full(2, 20.0), bonds).replace(periodic=(False, False))
    ends = [Support((1, 3), velocity=(0, 0)), Support((2, 4), velocity=(-3e-5, 0))]
    found = limits(load_sheet(frame, Protocol(axis="none", supports=ends), width=0.1))
    assert found.closing_strain == pytest.approx(0.2 / 3, rel=0.1)
    assert found.closing_atoms in {(3, 5), (4, 6)}


def test_the_stress_field_is_drawn():
    loaded = load_sheet(tiled("square", 3, 3), Protocol(), width=0.1)
    # The struts along x take the whole strain, and those along y nothing.
    off_row = np.abs((loaded.points - loaded.outline.struts.positions[0] + 0.5) % 1 - 0.5)
    assert loaded.von_mises[off_row[:, 0] > 0.3] == pytest.approx(0.01, rel=0.03)
    assert loaded.von_mises[off_row[:, 1] > 0.3].max() < 1e-4
    left, right = Figure().subplots(1, 2)
    assert 0.01 < draw(left, loaded).get_clim()[1] < loaded.von_mises.max()
    assert len(draw(right, loaded.outline).get_paths()[0].to_polygons()) == 5


@pytest.mark.parametrize(
    ("network", "arguments", "message"),
    [
        (BOX, {"width": 0.1, "size": 0}, "size of the elements"),
        (BOX, {"width": 0.1, "material_ratio": 0.7}, "material's Poisson's ratio"),
        (BOX, {"width": 1e-5}, "wider struts"),
        (SAMPLE, {"width": 0.1}, "periodic along x and y"),
    ],
)
def test_bad_input_is_named(network, arguments, message):
    with pytest.raises(InputError, match=message):
        solve_periodic(network, **arguments)
