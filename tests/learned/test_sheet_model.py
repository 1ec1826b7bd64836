"""The shipped model of a cut sheet, and the way that it is made."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import gmds
from fix.harness import PRESSURE_UNIT, fix, run_cases, start
from general.specimens import SMALL, as_script, reference
from gmds.datasets import with_angles
from gmds.datasets.sheets import make_specimens
from gmds.training.sheets import SETTINGS, train_sheet


@pytest.mark.parametrize(
    ("name", "width", "ratio", "modulus"),
    [("sheet-a", 0.14, -0.227, 0.0597), ("sheet-b", 0.19, -0.070, 0.0951)],
)
def test_it_gives_the_reference_sheets(name, width, ratio, modulus):
    run = gmds.compress(reference(name), sheet=width, engine="linear")
    assert gmds.poisson_ratio(run).item() == pytest.approx(ratio, abs=0.02)
    assert gmds.youngs_modulus(run).item() == pytest.approx(modulus, rel=0.03)


def test_the_fix_takes_the_width(tmp_path):
    run = gmds.compress(reference("sheet-a"), sheet=0.14, strain=0.002)
    with_angles(SMALL, 0.01).write(tmp_path / "angles.data")
    cases = {
        "sheet": as_script(run, tmp_path / "a.data", "sheet", "width 0.14").replace(
            "timestep 100", "timestep 20"
        ),
        "no width": as_script(run, tmp_path / "a.data", "sheet"),
        "angles": f"{start('angle_style harmonic', data='angles.data')}"
        f"{fix('sheet', 'erate -1e-5 width 0.1')}run 1",
    }
    results = run_cases(cases, tmp_path, 2)
    end = results["sheet"]["end"]
    difference = end.places[:, :2] - run.positions[-1].numpy()
    assert (
        np.abs(difference - difference.mean(axis=0)).max() < 2e-6
    )  # without friction it may drift
    assert end.nu == pytest.approx(-0.227, abs=0.03)
    assert end.thermo["Pxx"] / PRESSURE_UNIT == pytest.approx(0.002 * 0.0597, rel=0.04)
    assert all("give its struts' `width W`" in error for error in results["no width"].errors)
    assert all("harmonic bonds alone" in error for error in results["angles"].errors)


@pytest.mark.parametrize("engine", ["gmds", "linear"])
def test_a_sheet_is_as_it_is_drawn(engine):
    """Prestress, angles and pair forces are not cut with it."""
    factors = torch.linspace(0.95, 1.05, len(SMALL.bonds), dtype=torch.float64)
    other = with_angles(SMALL, 0.1).replace(
        rest_length=SMALL.rest_length * factors, stiffness=SMALL.stiffness / factors
    )
    expected = gmds.compress(SMALL, sheet=0.15, engine=engine)
    found = gmds.compress(other, sheet=0.15, engine=engine, lj=gmds.LennardJones())
    torch.testing.assert_close(found.stress, expected.stress)


def test_specimens_teach_a_model(tmp_path):
    kinds = [("jammed", "both"), ("finite", "shaken"), ("regular", "diluted")]
    specimens = make_specimens(tmp_path, 3, kinds, seed=0, beads=(36, 40))
    settings = replace(SETTINGS, constant_epochs=2, epochs=2, samples=24, batch=1, held_back=0)
    train_sheet(specimens, tmp_path / "m.pt", settings)
    for each in specimens:
        terms = gmds.Simulator(tmp_path / "m.pt", sheet=each.width).preset.learn(each.network)
        assert each.predicted(terms).modulus.item() == pytest.approx(each.modulus.item(), rel=0.1)
