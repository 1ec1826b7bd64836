"""Supports and boxes said in LAMMPS's own way: the fix against molecular dynamics, and Python."""

import shutil

import numpy as np
import pytest

import gmds
from fix.harness import assert_same, fix, run_cases, start
from general.specimens import LOADINGS, SAMPLE, SMALL, SOLID, as_script, strip, tilted
from support import FIXTURES

NETWORKS = {
    "sample": SAMPLE,
    "small": SMALL,
    "strip": strip(SMALL),
    "leaning": tilted(SMALL, 0.44),
    "solid": tilted(SOLID, 0.48, 0.47, -0.2),
}
ENDS = """
variable left atom x<bound(all,xmin)+1.2
variable right atom x>bound(all,xmax)-1.2
variable top atom y>bound(all,ymax)-1.0
variable bottom atom y<bound(all,ymin)+1.0
group left variable left
group right variable right
group top variable top
group bottom variable bottom
group inner subtract all left right
group rest subtract all left
group between subtract all top bottom
"""
SLIDE = "fix grip right move linear -1e-4 NULL NULL units box"
# Name: network, boundary, the fix's group and keywords, commands before and after it.
JOBS = {
    "driven roller": ("sample", "s s p", "rest", "", SLIDE, ""),
    "roller defined later": ("sample", "f f p", "rest", "", "", SLIDE),
    "turning grip": (
        "sample",
        "s s p",
        "inner",
        "",
        "fix grip right move rotate 11 11 0 0 0 1 4e5 units box",
        "",
    ),
    "grip on a path": (
        "sample",
        "m m p",
        "inner",
        "",
        "variable dy equal 1e-7*time^2\nvariable none equal 0\n"
        "fix grip right move variable v_none v_dy NULL NULL NULL NULL units box",
        "",
    ),
    "coasting grip": (
        "sample",
        "s s p",
        "all",
        "",
        "velocity right set 1e-4 0 0 units box",
        "fix a left setforce 0 0 0\nfix b right setforce 0 NULL 0",
    ),
    "constant load": (
        "sample",
        "s s p",
        "inner",
        "",
        "fix a top addforce 0 -2e-3 0",
        "fix b all addforce 1e-4 0 0\nfix watched all ave/time 1 1 1 v_one\n"
        "fix stored all store/force",
    ),
    "sheared between walls": (
        "strip",
        "p s p",
        "between",
        "",
        "fix wall top move linear 1e-4 0 0 units box",
        "",
    ),
    "pushed in a fixed box": (
        "small",
        "p p p",
        "rest",
        "",
        "group one id 40\nfix a one move linear 2e-5 1e-5 0 units box",
        "",
    ),
    "flip": ("leaning", "p p p", "all", "erate 5e-5 axis xy", "", ""),
    "flip in space": ("solid", "p p p", "all", "erate 5e-5 axis yz", "", ""),
}


def job(name, engine):
    network, boundary, group, keywords, before, after = JOBS[name]
    dimension = NETWORKS[network].dimension
    script = start(
        f"atom_style bond\ndimension {dimension}\nboundary {boundary}",
        f"variable one equal 1\n{ENDS}\n{before}",
        f"{network}.data",
    )
    if engine == "gmds":
        return (
            f"{script}@start\ntimestep 50\nfix coarse {group} gmds default {keywords}\n{after}\n"
            f"run 8\nrun 12 pre no\n@end"
        )
    drive = (
        f"fix drive all deform 1 {keywords.split()[3]} erate {keywords.split()[1]} units box"
        if keywords
        else ""
    )
    # fix move integrates its own atoms, NULL components too, and friction must not see the others.
    moved = "right" if "right move" in before + after else "one" if "one move" in before else ""
    motion = f"group moving subtract {group} {moved}" if moved else f"group moving union {group}"
    return f"""{script}@start
        timestep 0.1
        {motion}
        fix bath {group} langevin 1e-9 1e-9 10 1
        fix motion moving nve
        {drive}
        {after}
        {"fix plane all enforce2d" * (dimension == 2)}
        run 10000
        @end"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("supports")
    for name, network in NETWORKS.items():
        network.write(path / f"{name}.data")
    return path


@pytest.fixture(scope="module")
def on_one_rank(folder):
    return run_cases({name: job(name, "gmds") for name in JOBS}, folder)


def test_the_fix_moves_atoms_as_molecular_dynamics_does(folder, on_one_rank):
    for name, truth in run_cases({name: job(name, "md") for name in JOBS}, folder).items():
        result = on_one_rank[name]
        assert "WARNING: fix gmds" not in result.log and "new history" not in result.log, name
        moved = truth["end"].places - truth["start"].places
        assert np.linalg.norm(result["end"].places - truth["end"].places) < 3e-3 * np.linalg.norm(
            moved
        ), name
        if "flip" in name:
            np.testing.assert_allclose(result["end"].cell, truth["end"].cell, atol=1e-9)
            assert max(result["end"].vector[4:]) == pytest.approx(0.05)
            assert np.abs(result["end"].cell - result["start"].cell).max() > 1


@pytest.mark.parametrize(("ranks", "grid"), [(2, "* * *"), (4, "4 1 1")])
def test_ranks_agree(folder, on_one_rank, ranks, grid):
    cases = {name: f"processors {grid}\n{job(name, 'gmds')}" for name in JOBS}
    for name, result in run_cases(cases, folder, ranks).items():
        np.testing.assert_allclose(
            result["end"].places, on_one_rank[name]["end"].places, rtol=0, atol=1e-6, err_msg=name
        )


def test_a_restart_after_a_flip_goes_on(folder, on_one_rank):
    first, _ = job("flip", "gmds").split("run 8")
    script = (
        f"{first}run 15\nwrite_restart flipped.restart\nclear\nread_restart flipped.restart\n"
        f"{fix('default', JOBS['flip'][3])}run 5\n@end"
    )
    found, expected = (
        run_cases({"flip": script}, folder, 2)["flip"]["end"],
        on_one_rank["flip"]["end"],
    )
    np.testing.assert_allclose(found.places, expected.places, rtol=0, atol=1e-6)
    assert found.vector[5] == pytest.approx(0.05)


@pytest.mark.filterwarnings("ignore::gmds.GmdsWarning")
def test_the_fix_takes_the_steps_that_python_does(tmp_path):
    cases, expected = {}, {}
    for index, (name, (network, settings)) in enumerate(LOADINGS.items()):
        expected[name] = gmds.compress(network, **settings)
        cases[name] = as_script(expected[name], tmp_path / f"{index}.data", "default")
    for name, result in run_cases(cases, tmp_path).items():
        positions = expected[name].positions[-1]
        np.testing.assert_allclose(
            result["end"].places[:, : positions.shape[1]],
            positions,
            rtol=0,
            atol=1e-6,
            err_msg=name,
        )


def test_stored_restart_files_and_models_go_on(tmp_path):
    """Format 1 put the driven axis first, and its models see directions."""
    SMALL.write(tmp_path / "small.data")
    for name in ("restart-v1/along-y.restart", "restart-v2/sheared.restart"):
        shutil.copy(FIXTURES / name, tmp_path)
    models = {version: FIXTURES / f"model-v{version}" / "model.pt" for version in (1, 2)}
    jobs = {
        "along-y": fix(models[1], "erate -1e-5 axis y"),
        "sheared": fix(models[2], "erate 1e-5 axis xy sides press"),
    }
    cases = {}
    for name, command in jobs.items():
        cases[name] = f"{start('atom_style bond', 'change_box all triclinic')}{command}run 10\n@end"
        cases[f"stored {name}"] = f"read_restart {name}.restart\n{command}run 10 upto\n@end"
    results = run_cases(cases, tmp_path)
    for name in jobs:
        assert "new history" not in results[f"stored {name}"].log
        assert_same(results[f"stored {name}"]["end"], results[name]["end"])
    in_python = gmds.compress(SMALL, model=models[1], axis="y")
    np.testing.assert_allclose(
        results["along-y"]["end"].unwrapped, in_python.positions[-1], rtol=0, atol=1e-6
    )
