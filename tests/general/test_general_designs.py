"""Designs between grips, in 3D, in shear and with other laws, confirmed by LAMMPS."""

import re
import shutil

import pytest
import torch

import gmds
from general.specimens import SAMPLE, SMALL, read_specimen, reference, tilted
from gmds.design.limits import ConeLimit
from gmds.design.variables import Variables
from support import REFERENCE, run

pytestmark = pytest.mark.filterwarnings("ignore:.*friction changes")


def measured(folder, script, **variables):
    words = [word for item in variables.items() for word in ("-var", *item)]
    output = run("lmp", "-in", script, "-log", "none", *words, cwd=folder).stdout
    return [
        float(word)
        for word in re.findall(r"^RESULT (.*)", output, re.M)[-1].split()
        if not word[0].isalpha()
    ]


def test_between_grips(tmp_path):
    design = gmds.optimize(SAMPLE, poisson=-0.5, grips=1.2, timestep=0.5, output=tmp_path)
    assert design.target_met
    ratio, _ = measured(tmp_path, REFERENCE / "in.grips", data="network.data")
    assert ratio == pytest.approx(-0.5, abs=0.01)
    assert "grips along x" in (tmp_path / "report.html").read_text()


def test_in_three_dimensions(tmp_path):
    design = gmds.optimize(
        gmds.Network.jam(256, dimension=3), poisson=-0.3, timestep=0.1, output=tmp_path
    )
    assert design.target_met
    shutil.copy(REFERENCE / "no-pairs.lmp", tmp_path)
    x, y, z, *_ = measured(tmp_path, REFERENCE / "in.loads", data="network.data", dim=3)
    assert -(y + z) / (2 * x) == pytest.approx(-0.3, abs=0.01)
    before, after = (
        ConeLimit(Variables(n, "both", (0.1, 2)), 20).drawn
        for n in (design.original, design.network)
    )
    assert (after >= before.clip(max=torch.pi / 9) - 1e-9).all()


def test_with_morse_bonds_at_large_strain(tmp_path):
    design = gmds.optimize(
        reference("small-morse"), poisson=-0.3, strain=0.05, timestep=0.1, output=tmp_path
    )
    assert design.target_met
    shutil.copy(REFERENCE / "no-pairs.lmp", tmp_path)
    x, y, *_ = measured(
        tmp_path, REFERENCE / "in.loads", data="network.data", bonds="morse", strain=0.05
    )
    assert -y / x == pytest.approx(-0.3, abs=0.01)


def test_with_hybrid_and_tabulated_bonds(tmp_path):
    network, _ = read_specimen(tmp_path, SMALL, "bond hybrid")
    assert gmds.optimize(network, poisson=0.0, timestep=0.1, output=tmp_path / "design").target_met
    assert measured(tmp_path / "design", "in.validate")[0] == pytest.approx(0, abs=0.01)


def test_the_shear_stress_of_a_tilted_cell(tmp_path):
    design = gmds.optimize(
        tilted(SMALL, 0.3), stress_scale=1.5, axis="xy", timestep=0.1, output=tmp_path
    )
    assert design.target_met and design.validated["poisson_ratio"] is None
    assert measured(tmp_path, "in.validate")[0] == pytest.approx(
        1.5 * design.initial["stress"][-1], rel=0.02
    )
    with pytest.raises(gmds.InputError, match="and not shear xy"):
        gmds.optimize(SMALL, poisson=-0.3, axis="xy")


def test_the_gradient_of_the_cone_limit():
    variables = Variables(reference("solid"), "positions", (0.1, 2))
    limit = ConeLimit(variables, 20)
    step = 1e-6 * torch.randn(108, 3, generator=torch.Generator().manual_seed(0)).double().numpy()
    rows, bent = limit(0 * step), limit.drawn < 3
    expected = (limit(step).slack - limit(-step).slack) / 2
    assert (rows.gradient * step[rows.beads]).sum(axis=(1, 2))[bent] == pytest.approx(
        expected[bent], abs=1e-11
    )
