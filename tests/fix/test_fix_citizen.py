"""What LAMMPS reports is right at every step, whatever the script does between runs."""

import shutil

import numpy as np
import pytest

from fix.harness import (
    ANGLES,
    LENNARD_JONES,
    PRESSURE_UNIT,
    THERMO,
    assert_same,
    fix,
    run_cases,
    start,
)
from support import FIXTURES

BEGIN = f"{start()}\n@start\n{fix('none')}\n"
# LAMMPS alone, with new lists. It would repeat its cached thermo output for the same step number.
FRESH = "unfix coarse\ncomm_modify cutoff 6\nreset_timestep 0\nrun 0\n@fresh"
MIXED_PAIRS = """
    pair_style lj/cut 1.122
    pair_coeff 1 1 0.01 1.0
    pair_coeff 2 2 0.004 1.4 2.1
    special_bonds lj 0.1 0.5 0.0
    """
# Second neighbours start well outside this cutoff, and meet during the compression.
LATE_PAIRS = "pair_style lj/cut 1.65\npair_coeff * * 0.002 1.47\nspecial_bonds lj 0 1 1"
# The move leaves some bonds lying almost wholly beyond the periodic edge.
TIGHT_GHOSTS = "comm_modify cutoff 0\nneighbor 0 bin\ndisplace_atoms all move -0.08 0 0 units box"
HARD_RUNS = {
    "lazy lists": (f"{LENNARD_JONES}\nneighbor 0 bin\nneigh_modify delay 100", "erate -1e-4", 4),
    "late pairs": (LATE_PAIRS, "erate -5e-4", 4),
    "one long step": (f"{LATE_PAIRS}\nneigh_modify once yes", "erate -3.5e-3", 1),
    "growing bonds": (TIGHT_GHOSTS, "erate 3e-3 press -1e6", 4),
    "special bonds": (f"{MIXED_PAIRS}\n{ANGLES}", "erate -1e-5", 10),
}
CHANGES = {
    "stiffer bonds": "bond_coeff 1*20 3.0 1.1",
    "cut bonds": "delete_bonds all bond 3*5 remove special",
    "bonds turned off": "delete_bonds all bond 3*5",
    "new pairs": LENNARD_JONES,
    "moved atoms": "displace_atoms all random 0.05 0.05 0 1 units box",
    "new velocities": "velocity all create 1e-3 1 loop geom",
    "new masses": "mass 2 1e5",
    "deleted atom": "group gone id 2\ndelete_atoms group gone bond yes",
}
EVERY_STEP = """
    compute virial all stress/atom NULL
    compute total all reduce sum c_virial[1]
    variable ratio equal f_coarse
    variable from_atoms equal -c_total/vol
    variable pxx equal pxx
    variable pyy equal pyy
    variable lx equal lx
    variable ly equal ly
    fix table all ave/time 1 1 1 v_ratio v_from_atoms v_pxx v_pyy v_lx v_ly &
        file steps.txt format " %.17g"
    dump frames all custom 1 frames.dump id xu yu vx vy
    dump_modify frames sort id format float %.17g
    """.replace("&\n", "")

CASES = {
    "plain": f"{BEGIN}run 6\n@end",
    "every step": f"{BEGIN}timestep 0.5\n{EVERY_STEP}\nrun 30\n@end",
    "triclinic": f"{BEGIN}change_box all triclinic\nrun 6\n@end",
    "harmless fixes": f"{BEGIN}fix flat all enforce2d\nfix f all store/force\nrun 6\n@end",
    "no set-up": f"{BEGIN}run 2\nrun 1 pre no post no\nwrite_restart a\nrun 3 pre no\n@end",
    "in pieces": f"{BEGIN}run 6 every 1 NULL\n@end",
    "clear": f"{BEGIN}run 3\nclear\n{BEGIN}run 6\n@end",
    "periodic restart": f"{BEGIN}restart 4 auto\nrun 5\nclear\nread_restart auto.4\n"
    f"{fix('none')}run 2\n@end",
    "unused restart": f"{BEGIN}write_restart b\nclear\nread_restart b\n{fix('none')}run 6\n@end",
    "fixture": f"read_restart small.restart\n{fix('none')}run 3\n@end",
    "threads": f"{start()}\n{fix('none', 'erate -1e-5 threads 3')}run 6\n@end",
    "shorter steps": f"{BEGIN}run 3\ntimestep 20\nrun 5\ntimestep 50\nrun 4 pre no\n@end",
    "again": f"{BEGIN}run 3\n@middle\nunfix coarse\n{fix('none', 'erate 1e-5')}run 3\n@end",
    "replaced": f"{BEGIN}run 3\n{fix('none', 'erate 1e-5')}run 3\n@end",
    "other rate": f"read_restart small.restart\n{fix('none', 'erate -2e-5')}run 2\n@end",
    "other axis": f"read_restart small.restart\n{fix('none', 'erate -1e-5 axis y')}run 2\n@end",
    "other model": f"read_restart small.restart\ntimestep 2\n{fix('paper')}run 1\n@end",
    "new box": f"{BEGIN}run 3\nchange_box all x scale 0.99 remap\nrun 3\n@end",
    "minimized": f"{BEGIN}run 3\nfix box all box/relax y 0\nminimize 0 1e-6 50 500\nrun 3\n@end",
    "drift": f"{BEGIN}velocity all set 0.3 -0.1 0 units box\ntimestep 1\nrun 20\n@end",
}
for name, (settings, options, steps) in HARD_RUNS.items():
    CASES[name] = f"{start(after=settings)}\n{fix('none', options)}run {steps}\n@end\n{FRESH}"
for name, change in CHANGES.items():
    changed = f"{BEGIN}timestep 5\nrun 3\n{change}\n"
    CASES[name] = f"{changed}run 4\n@end"
    # A new fix counts strain from the present box, so it needs another rate for the same speed.
    rate = "erate $(-1e-5/(1-1.5e-4):%.17g)"
    CASES[f"{name}, new fix"] = f"{changed}unfix coarse\n{fix('none', rate)}run 4\n@end"


@pytest.fixture(scope="module")
def results(folder):
    shutil.copy(FIXTURES / "restart-v1" / "small.restart", folder)
    cases = {
        name: script.replace("\nrun ", f"\n{THERMO}\nrun ", 1) for name, script in CASES.items()
    }
    return run_cases(cases, folder, env={"OMP_NUM_THREADS": "2"})


@pytest.mark.parametrize(
    "name",
    [
        *("triclinic", "harmless fixes", "no set-up", "in pieces", "clear", "threads"),
        *("periodic restart", "unused restart", "fixture"),
    ],
)
def test_the_same_job_said_differently(results, name):
    assert_same(results[name]["end"], results["plain"]["end"])


def test_threads_follow_the_environment_or_the_keyword(results):
    assert "2 thread(s) per rank" in results["plain"].log
    assert "3 thread(s) per rank" in results["threads"].log


def test_scalar_and_vector(results):
    first, last = results["plain"]["start"], results["plain"]["end"]
    np.testing.assert_allclose(last.vector[:2], last.box / first.box - 1, atol=1e-14)
    assert last.vector[0] == pytest.approx(-0.006)
    assert last.nu == pytest.approx(last.poisson_ratio(first))
    assert last.vector[2] >= 1
    assert 0 < last.vector[3] < 1e-6


def test_computes_and_dumps_at_every_step(results, folder):
    first = results["every step"]["start"]
    _, ratio, from_atoms, pxx, pyy, *edges = np.loadtxt(folder / "steps.txt")[1:].T
    stretch = np.transpose(edges) / first.box
    np.testing.assert_allclose(ratio, (1 - stretch[:, 1]) / (stretch[:, 0] - 1), rtol=1e-8)
    np.testing.assert_allclose(from_atoms, pxx, rtol=1e-9)
    assert np.all(np.abs(pyy) < 1e-3 * pxx)

    frames = (folder / "frames.dump").read_text().split("vx vy\n")[2:]
    atoms = np.array([np.loadtxt(text.split("ITEM")[0].splitlines()) for text in frames])
    unstretched = (atoms[..., 1:3] - first.centre) / stretch[:, None]
    expected = stretch[1:-1, None] * (unstretched[2:] - unstretched[:-2]) / (2 * 0.5)
    assert np.linalg.norm(atoms[1:-1, :, 3:] - expected) < 0.01 * np.linalg.norm(expected)


@pytest.mark.parametrize("name", HARD_RUNS)
def test_lammps_and_the_solver_see_every_force(results, name):
    end, fresh = results[name]["end"], results[name]["fresh"]
    for quantity in ("PotEng", "Pxx"):
        assert end.thermo[quantity] == pytest.approx(fresh.thermo[quantity], rel=1e-9)
    # Only the beads' kinetic pressure is not the solver's concern.
    kinetic = 2 * fresh.thermo["KinEng"] / end.box.prod() * PRESSURE_UNIT
    target = float(HARD_RUNS[name][1].partition("press")[2] or 0)
    assert abs(fresh.thermo["Pyy"] - target) < kinetic + 1e-5 * abs(fresh.thermo["Pxx"])


def test_changed_settings_are_announced(results):
    assert "raised the ghost cutoff" in results["growing bonds"].log
    assert "switched to neigh_modify every 1 delay 0" in results["lazy lists"].log


@pytest.mark.parametrize("name", CHANGES)
def test_a_change_between_runs_acts_as_on_a_new_fix(results, name):
    kept, new = results[name]["end"], results[f"{name}, new fix"]["end"]
    np.testing.assert_allclose(kept.unwrapped, new.unwrapped, rtol=0, atol=1e-7)
    assert kept.vector[0] == pytest.approx(-3.5e-4)
    assert "starting a new history" in results[name].log


def test_the_timestep_may_change(results):
    assert_same(results["shorter steps"]["end"], results["plain"]["end"], tolerance=1e-4)


def test_a_new_fix_counts_strain_from_its_own_first_box(results):
    middle, end = results["again"]["middle"], results["again"]["end"]
    assert end.vector[0] == pytest.approx(0.003)
    assert end.box[0] == pytest.approx(1.003 * middle.box[0], rel=1e-12)
    assert_same(results["replaced"]["end"], end)


@pytest.mark.parametrize(
    ("name", "strain"),
    [
        ("other rate", -0.007),
        ("other model", -0.00302),
        ("new box", 0.997 * 0.99 - 1.003),
        ("minimized", -0.006),
    ],
)
def test_strain_counts_from_the_first_box(results, name, strain):
    end = results[name]["end"]
    assert end.vector[0] == pytest.approx(strain)
    assert end.box[0] == pytest.approx((1 + strain) * results["plain"]["start"].box[0], rel=1e-12)
    assert end.nu == pytest.approx(results["plain"]["end"].nu, abs=0.02)


def test_a_restart_may_drive_the_other_axis(results):
    before = results["again"]["middle"]
    assert results["other axis"]["end"].vector[1] == pytest.approx(before.vector[1] - 0.002)


def test_initial_velocities_decay_and_atoms_cross_the_edge(results):
    first, last = results["drift"]["start"], results["drift"]["end"]
    coasted = np.array([0.3, -0.1]) * 10 * (1 - np.exp(-2))
    np.testing.assert_allclose(last.displacement(first).mean(axis=0), coasted, rtol=0.01)
    np.testing.assert_allclose(last.displacement(first).std(axis=0), 0, atol=1e-3)
    assert last.image.any()
    assert np.all(np.abs(last.x - last.centre) < last.box / 2 + 0.3)
