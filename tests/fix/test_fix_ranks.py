"""The result depends neither on the ranks, nor on how a run is split or restarted."""

import re

import numpy as np
import pytest

from fix.harness import (
    ANGLES,
    LENNARD_JONES,
    POLITE_MPI,
    THERMO,
    assert_same,
    fix,
    run_cases,
    start,
)
from support import run

EVERYTHING = f"{ANGLES}\n{LENNARD_JONES}"
# The whole net drifts by more than a bead, across subdomains and the periodic edge.
DRIFT = "velocity all set 0.02 0.01 0 units box\ntimestep 20"
SLIPPERY = "erate -1e-4 damp 100"


def compression(before="", after="", model="default", options="erate -1e-5", steps=5):
    return f"{start(before, after)}\n{fix(model, options)}\n@start\nrun {steps}\n@end"


def slabs(ranks):
    """One rank gets a slab too thin to hold an atom."""
    cuts = "1e-9" if ranks == 2 else "0.035 0.05 0.5"
    return f"processors {ranks} 1 1", f"balance 0 x {cuts}" if ranks > 1 else ""


def layouts(ranks):
    """Scripts by name, each with the name of the one-rank script that it must match."""
    grid, cuts = slabs(ranks)
    tiled = "comm_style tiled\nfix load all balance 2 0.9 rcb"
    sorting = "atom_modify sort 1 0.7"
    drifting = {"model": "none", "options": SLIPPERY, "steps": 8}
    return {
        "springs": ("springs", compression()),
        "everything": ("everything", compression(after=EVERYTHING)),
        "newton off": ("everything", compression("newton off", EVERYTHING)),
        "empty rank": ("everything", compression(grid, f"{EVERYTHING}\n{cuts}")),
        "short ghosts": ("springs", compression("comm_modify cutoff 0.4")),
        "drift": ("drift", compression(after=DRIFT, **drifting)),
        "drift, sorted": ("drift", compression(sorting, DRIFT, **drifting)),
        "drift, tiled": ("drift", compression(after=f"{DRIFT}\n{tiled}", **drifting)),
        "drift, pairs": ("drift, pairs", compression(after=f"{DRIFT}\n{EVERYTHING}", **drifting)),
        "paper": ("paper", compression(grid, f"timestep 2\n{cuts}", model="paper")),
        "paper alone": (
            "paper alone",
            compression(after="timestep 2", model="paper", options="erate -1e-5 itpo off"),
        ),
    }


# Name: model, commands after read_data, steps before the break. Step 1 is in every bootstrap.
BREAKS = {
    "bootstrap": ("default", EVERYTHING, 1),
    "later": ("default", EVERYTHING, 3),
    "paper-bootstrap": ("paper", "timestep 2", 1),
    "paper-later": ("paper", "timestep 2", 4),
}


def resumed(name):
    model, _, done = BREAKS[name]
    return f"read_restart {name}.restart\n{THERMO}\n{fix(model)}\nrun {5 - done}\n@end"


@pytest.fixture(scope="module")
def serial(folder):
    cases = {name: script for name, (_, script) in layouts(1).items()}
    for name, (model, after, done) in BREAKS.items():
        first_part = compression(after=after, model=model, steps=done)
        cases[f"split {name}"] = f"{first_part}\nwrite_restart {name}.restart\nrun {5 - done}\n@end"
        cases[f"resumed {name}"] = resumed(name)
    return run_cases(cases, folder)


def unbroken(serial, name):
    return serial["paper" if name.startswith("paper") else "everything"]["end"]


@pytest.mark.parametrize("name", BREAKS)
@pytest.mark.parametrize("how", ["split", "resumed"])
def test_a_broken_run_matches_an_unbroken_one(serial, how, name):
    assert_same(serial[f"{how} {name}"]["end"], unbroken(serial, name))
    assert "new history" not in serial[f"{how} {name}"].log


def test_layouts_agree_on_one_rank(serial):
    variants = {name: expected for name, (expected, _) in layouts(1).items() if name != expected}
    assert len(variants) == 5
    for name, expected in variants.items():
        assert_same(serial[name]["end"], serial[expected]["end"])


@pytest.mark.parametrize("ranks", [2, 4])
def test_more_ranks_agree_with_one(serial, folder, ranks):
    # Four ranks are slow on two cores, so they take only what two cannot show as well.
    only_on_two = ("short ghosts", "drift, sorted", "drift, pairs", "paper alone")
    chosen = {k: v for k, v in layouts(ranks).items() if ranks == 2 or k not in only_on_two}
    breaks = BREAKS if ranks == 2 else ["bootstrap"]
    cases = {name: script for name, (_, script) in chosen.items()}
    cases |= {f"resumed {name}": resumed(name) for name in breaks}
    cases["write"] = f"{compression(after=EVERYTHING, steps=3)}\nwrite_restart spread.restart"
    cases["lost"] = compression(slabs(ranks)[0], f"{slabs(ranks)[1]}\n{DRIFT}", "none", SLIPPERY)
    results = run_cases(cases, folder, ranks)

    for name, (expected, _) in chosen.items():
        state, wanted = results[name]["end"], serial[expected]["end"]
        assert_same(state, wanted)
        assert state.thermo["Pxx"] == pytest.approx(wanted.thermo["Pxx"], rel=1e-4), name
    for name in breaks:
        assert_same(results[f"resumed {name}"]["end"], unbroken(serial, name))
    assert min(map(len, results["empty rank"]["end"].ids_by_rank)) == 0
    if ranks > 2:
        assert all("fix gmds: LAMMPS lost" in error for error in results["lost"].errors)
    before, after = (set(results["drift"][at].ids_by_rank[0]) for at in ("start", "end"))
    assert len(after - before) > 2

    back = {"back": f"read_restart spread.restart\n{fix()}\nrun 2\n@end"}
    assert_same(run_cases(back, folder)["back"]["end"], serial["everything"]["end"])


def test_partitions_of_three_ranks_and_one_run_their_own_jobs(folder):
    script = start() + "variable axis world x y\n" + fix("none", "erate -1e-5 axis ${axis}")
    script += 'run 5\nprint "NU $(f_coarse:%.12f)"'
    (folder / "in.partition").write_text(script)
    options = ["-partition", 3, 1, "-in", "in.partition", "-screen", "none"]
    run("lmp", *options, ranks=4, cwd=folder, env=POLITE_MPI)
    logs = [(folder / f"log.lammps.{world}").read_text() for world in (0, 1)]
    found = [float(re.search(r"^NU (\S+)", log, re.MULTILINE)[1]) for log in logs]

    alone = {axis: compression(model="none", options=f"erate -1e-5 axis {axis}") for axis in "xy"}
    expected = [result["end"].nu for result in run_cases(alone, folder).values()]
    np.testing.assert_allclose(found, expected, atol=1e-6)
    assert abs(found[0] - found[1]) > 1e-3
