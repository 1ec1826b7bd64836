"""The fix leaves LAMMPS as it found it, and notices what happens around it."""

import re
import subprocess
import sys

import pytest

from fix.harness import LENNARD_JONES, assert_same, fix, run_cases, start
from support import AUXETIC, BIN, FAULTS, run

NET = start(data=FAULTS / "net.data")
BEGIN = f"{NET}\n@start\n{fix('none')}"
RELAX = "fix relax all box/relax aniso 0\nminimize 0 1e-10 20000 200000\nunfix relax\n"


def in_lj(name, after=""):
    return f"{start(data=FAULTS / f'{name}.data', units='lj', after=after)}{fix()}run 10\n@end"


def beside(other, before=""):
    return f"{BEGIN}{before}\nfix other all {other}\nrun 10\n@end"


# The patch is moved onto the periodic edges, so that bonds do cross them.
ACROSS_EDGES = "displace_atoms all move 7 7 0 units box"
FAILING_STEP = "timestep 1e6\nrun 2\n@recover\ntimestep 100"
CASES = {
    "plain": f"{BEGIN}run 10\n@end",
    "pre no": f"{BEGIN}run 5\nbond_coeff 1*40 3.0 1.1\nrun 5 pre no\n@end",
    "pre yes": f"{BEGIN}run 5\nbond_coeff 1*40 3.0 1.1\nrun 5\n@end",
    "pairs, pre no": f"{BEGIN}{LENNARD_JONES}\nrun 2\npair_coeff * * 0.02 1\nrun 2 pre no",
    "prestressed": in_lj("prestressed"),
    "relaxed": in_lj("prestressed", RELAX),
    "patch": in_lj("patch"),
    "patch on the edges": in_lj("patch", ACROSS_EDGES),
    "tilt": in_lj("tilt"),
    "warm": in_lj("k1", "velocity all create 0.01 1 mom yes loop geom"),
    "hot": in_lj("k1", "velocity all create 1.0 1 mom yes loop geom"),
    "fast": f"{start(data=AUXETIC)}\ntimestep 0.1\n{fix('none', 'erate -1e-2')}run 5\nrun 5\n@end",
    "oneway": beside("oneway 1 half x", "region half block INF 3 INF INF INF INF"),
    "wall/flow": beside("wall/flow x 0.4 0.5 1 2 1 3"),
    "viscous": beside("viscous 1e3"),
    "recenter": beside("recenter 1 1 NULL"),
    "adapt": beside("adapt 1 bond harmonic k 1 v_k", "variable k equal 1+step"),
    "measuring": beside("nonaffine/displacement 1 integrated fixed 0"),
    "new box": f"{BEGIN}run 3\nchange_box all x scale 0.99 remap\n@changed\n"
    "fix box all box/relax y 0\nminimize 0 1e-8 500 5000\n@end",
    "refused": f"{BEGIN}run 3\n{fix('none', 'erate fast')}@recover\nfix flat all enforce2d\n"
    f"{fix('none')}run 2\n@end",
    "upto": f"{BEGIN}run 4\n{FAILING_STEP}\nthermo_style custom step time\nrun 10 upto\n@end",
}


@pytest.fixture(scope="module", params=[1, 2])
def results(request, tmp_path_factory):
    return run_cases(CASES, tmp_path_factory.mktemp("guest"), ranks=request.param)


def cautions(result):
    return re.findall(r"WARNING: fix gmds: (.*)", result.log)


def test_changed_coefficients_under_pre_no(results):
    assert results["pre no"]["end"].nu == pytest.approx(-0.860, abs=1e-3)
    assert_same(results["pre no"]["end"], results["pre yes"]["end"])
    assert "use `run ... pre yes`" in results["pairs, pre no"].errors[0]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("prestressed", "starts far from rest, by a strain of 0.003"),
        ("patch", "carries no load"),
        ("patch on the edges", "carries no load"),
        ("warm", "its velocities hold"),
        ("fast", "friction changes Poisson's ratio"),
    ],
)
def test_one_warning(results, name, words):
    assert sum(words in text for text in cautions(results[name])) == 1


def test_sound_runs_get_no_warning(results):
    for name in ("plain", "relaxed", "tilt", "measuring"):
        assert not cautions(results[name]), name
    for name in ("relaxed", "tilt"):
        assert results[name]["end"].nu == pytest.approx(0.289, abs=1e-3)


def test_a_hot_start_names_the_velocities(results):
    assert "its velocities hold" in cautions(results["hot"])[0]
    assert not results["hot"].errors[0] or "velocities" in results["hot"].errors[0]


@pytest.mark.parametrize(
    ("name", "what"),
    [
        ("oneway", "atoms"),
        ("wall/flow", "atoms"),
        ("viscous", "forces"),
        ("recenter", "positions"),
        ("adapt", "coefficients"),
    ],
)
def test_fixes_that_act_are_errors(results, name, what):
    for error in results[name].errors:
        assert f"fix other (style {name}) changes {what}" in error


def test_a_fix_that_only_measures_is_welcome(results):
    assert_same(results["measuring"]["end"], results["plain"]["end"])


def test_the_ratio_follows_the_present_box(results):
    result = results["new box"]
    for state in (result["changed"], result["end"]):
        assert state.nu == pytest.approx(state.poisson_ratio(result["start"]), abs=1e-9)
    assert result["end"].nu - result["changed"].nu > 0.1


def test_lammps_survives_a_refused_redefinition(results):
    assert "erate must be a number" in results["refused"].errors[0]
    assert results["refused"]["end"].vector[0] == pytest.approx(-0.002)


def test_a_failed_step_is_not_counted(results):
    assert "stopped at step 4, from which `run N upto` goes on" in results["upto"].errors[0]
    assert_same(results["upto"]["end"], results["plain"]["end"])
    assert results["upto"]["end"].thermo["Time"] == pytest.approx(1000)


@pytest.mark.parametrize(("mkl", "threads"), [("1", 2), ("2", 1), ("2", 3)])
def test_openmp_threads_stay_as_they_were(mkl, threads):
    words = ["-in", "in.metal", "-log", "none", "-sf", "omp", "-pk", "omp", threads]
    printed = run("lmp", *words, cwd=FAULTS, env={"MKL_NUM_THREADS": mkl}).stdout
    assert "pxx 31519.0" in printed


def test_a_rank_that_runs_out_of_memory_ends_the_job():
    lmp = f"{BIN / 'lmp'} -in in.memory -log none"
    limited = ["-n", 1, "sh", "-c", f"ulimit -v 600000; exec {lmp}"]
    done = run("mpiexec", "-n", 1, *lmp.split(), ":", *limited, cwd=FAULTS, status=None, timeout=90)
    assert done.returncode != 0
    assert re.search(r"ERROR.*fix gmds: ", done.stdout + done.stderr)


def python(code):
    environment = {"PATH": str(BIN)}  # no thread count and no library path
    return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)


def test_lammps_starts_from_python_without_mpi4py():
    code = "from lammps import lammps\n"
    code += "print(lammps(cmdargs=['-log', 'none']).has_style('fix', 'gmds'))"
    assert "True" in python(code)


def test_starting_lammps_leaves_torch_its_threads():
    code = "import gmds, torch; torch.set_num_threads(3); gmds.Network.jam(30); "
    assert python(code + "print(torch.get_num_threads())").strip() == "3"
