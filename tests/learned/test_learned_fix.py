"""A `forces` model in the fix: against Python, on several ranks, and in LAMMPS's own sums."""

import math

import numpy as np
import pytest

import gmds
from fix.harness import PRESSURE_UNIT, assert_same, fix, run_cases, start
from general.specimens import LOADINGS, SMALL, SOLID, as_script
from gmds.physics.force_field import ForceField
from learned.models import random_model
from support import FIXTURES

pytestmark = pytest.mark.filterwarnings("ignore::gmds.GmdsWarning")
NAMES = ("along y", "shear with free sides", "tilted cell", "grips", "push", "3D free tilt")
SUMS = """
compute stress all stress/atom NULL virial
compute energy all pe/atom
compute sums all reduce sum c_stress[1] c_stress[4] c_energy
thermo_style custom step pe pxx pyy pxy c_sums[*]
thermo_modify norm no
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("learned-fix")
    SMALL.write(path / "small.data")
    SOLID.write(path / "solid.data")
    return path


def small(after=""):
    return start("atom_style bond", after)


def test_python_and_one_two_and_four_ranks_agree(folder, model):
    cases, expected = {}, {}
    for index, name in enumerate(NAMES):
        network, settings = LOADINGS[name]
        expected[name] = gmds.compress(network, model=model, **settings)
        cases[name] = as_script(expected[name], folder / f"{index}.data", model)
    for ranks in (1, 2, 4):
        for name, result in run_cases(cases, folder, ranks).items():
            positions = expected[name].positions[-1]
            found = result["end"].places[:, : positions.shape[1]]
            np.testing.assert_allclose(found, positions, rtol=0, atol=2e-6, err_msg=name)


def test_pressure_energy_and_per_atom_stress_include_the_learned_terms(folder, model):
    run = gmds.compress(SMALL, model=model)
    field, point = ForceField.at(run, tilts=True)
    bare = gmds.compress(SMALL, model="none")
    assert abs(run.stress[-1] / bare.stress[-1] - 1) > 0.05
    script = f"{small(SUMS)}{fix(model)}run 10\n@end\nrun 0\n@again"
    for ranks in (1, 2):
        result = run_cases({"sums": script}, folder, ranks)["sums"]
        for state in (result["end"], result["again"]):
            thermo, (xx, _, xy) = state.thermo, field.stress(point).tolist()
            per_atom = -1 / (PRESSURE_UNIT * state.box.prod())
            assert thermo["PotEng"] == pytest.approx(field.energy(point), rel=1e-5)
            assert thermo["c_sums[3]"] == pytest.approx(thermo["PotEng"], rel=1e-9)
            assert thermo["Pxx"] / PRESSURE_UNIT == pytest.approx(xx, rel=1e-4)
            assert abs(thermo["Pyy"]) < 1e-3 * thermo["Pxx"]
            assert per_atom * thermo["c_sums[1]"] == pytest.approx(xx, rel=1e-5)
            assert per_atom * thermo["c_sums[2]"] == pytest.approx(xy, abs=1e-3 * xx)
            np.testing.assert_allclose(state.f, field.forces(point), rtol=0, atol=1e-5)


def test_restarts_and_new_histories_keep_the_state_of_rest(folder, model):
    cases = {
        "whole": f"{small()}{fix(model)}run 10\n@end",
        "restarted": f"{small()}{fix(model)}run 4\nwrite_restart half.restart\nclear\n"
        f"read_restart half.restart\n{fix(model)}run 6\n@end",
        "other step": f"{small()}{fix(model)}run 5\ntimestep 50\nrun 10\n@end",
    }
    results = run_cases(cases, folder, 2)
    assert "new history" not in results["restarted"].log
    assert_same(results["restarted"]["end"], results["whole"]["end"])
    assert_same(results["other step"]["end"], results["whole"]["end"], tolerance=2e-3)


def test_the_fix_warns_and_refuses_as_python_does(folder, tmp_path):
    ranges = ([-0.3, -0.3, 0.0], [0.3, 0.3, 2 * math.pi])
    narrow = random_model(tmp_path / "narrow.pt", dimensions=(2, 2), strain=0.01, ranges=ranges)
    stiff = "\n".join(f"bond_coeff {k + 1} 9 {SMALL.rest_length[k]}" for k in range(30))
    solid = start("atom_style bond\ndimension 3", data="solid.data")
    cases = {
        "inside": f"{small()}{fix(narrow)}run 10\n@end",
        "stiff": f"{small(stiff)}{fix(narrow)}run 1",
        "far": f"{small()}{fix(narrow)}run 30",
        "3D": f"{solid}{fix(narrow)}run 1",
        "width": f"{small()}{fix(narrow, 'erate -1e-5 width 0.1')}run 1",
    }
    results = run_cases(cases, folder, 2)
    assert results["inside"]["end"] and "far outside" not in results["inside"].log
    assert "the bonds' stiffnesses at" in results["stiff"].log
    assert results["far"].log.count("a strain of over twice") == 1
    assert all("was not made for 3D" in error for error in results["3D"].errors)
    assert all("cut sheet" in error for error in results["width"].errors)


def test_a_stored_model_gives_its_stored_answer(folder):
    stored = FIXTURES / "forces-v2" / "model.pt"
    result = run_cases({"stored": f"{small()}{fix(stored)}run 10\n@end"}, folder)["stored"]
    in_python = gmds.poisson_ratio(gmds.compress(SMALL, model=stored)).item()
    expected = float(stored.with_name("poisson-ratio.txt").read_text())
    assert [result["end"].nu, in_python] == pytest.approx([expected] * 2, abs=1e-5)
