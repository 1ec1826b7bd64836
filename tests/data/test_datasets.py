import errno
import json
import os
import resource
import shutil
import signal
import subprocess
import time

import pytest

import gmds
from gmds.checks import check_network
from gmds.datasets import make_dataset
from gmds.datasets.folder import opened
from gmds.datasets.plan import Plan
from gmds.training.runs import find_runs, load_run
from support import FIXTURES, REFERENCE, command_line, run

QUICK = gmds.Protocol(timestep=0.5, piston_damp=10000.0)
SMALL = {"beads": (40, 50), "protocol": QUICK}
FLAGS = ("--beads", 40, 50, "--timestep", 0.5, "--piston-damp", 10000.0)
COUNT = 6


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    make_dataset(folder, COUNT, **SMALL)
    return folder


def test_ratios_fill_the_default_range(unbroken):
    ratios = sorted(gmds.poisson_ratio(load_run(files)).item() for files in find_runs(unbroken))
    assert len(ratios) == COUNT
    assert 0.1 <= ratios[0] < 0.19
    assert 0.31 < ratios[-1] <= 0.4


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kind", "wanted"),
    [
        ("displacement", (-0.6, -0.55)),
        ("stiffness", (-0.6, -0.55)),
        ("stiffness", (0.55, 0.6)),
        ("pruning", (-0.6, -0.55)),
        ("perturbation", (-0.1, -0.05)),
    ],
)
def test_each_kind_reaches_its_range_by_its_own_means(tmp_path, kind, wanted):
    made = make_dataset(
        tmp_path, 1, kind=kind, poisson_range=wanted, beads=(90, 90), protocol=QUICK
    )
    assert not made["failed"]
    data = tmp_path / "run-0000" / "network.data"
    variables = {"data": data, "lj": int(kind == "perturbation"), "dt": 0.5, "pdamp": 10000}
    words = [word for name, value in variables.items() for word in ("-var", name, value)]
    printed = run("lmp", "-in", "in.reference", "-log", "none", *words, cwd=REFERENCE).stdout
    ratio = float(printed.split("RESULT poisson_ratio")[-1].split()[0])
    assert wanted[0] <= ratio <= wanted[1]
    assert made["runs"][0]["poisson_ratio"] == pytest.approx(ratio, abs=1e-3)

    network = gmds.Network.read(data)
    assert network.stiffness.allclose(1 / network.rest_length) == (kind != "stiffness")
    moved = network.rest_length.max() > 1.6  # further apart than the largest disks touch
    assert moved == (kind in ("displacement", "perturbation"))
    assert network.bonds.flatten().bincount().min() >= 3


@pytest.mark.filterwarnings("error")
def test_angles_start_at_rest_in_other_units(tmp_path):
    protocol = QUICK.replace(units="lj", axis="y")
    make_dataset(tmp_path, 1, beads=(40, 40), angle_stiffness=0.01, protocol=protocol)
    network = gmds.Network.read(tmp_path / "run-0000" / "network.data", protocol=protocol)
    check_network(network)
    trajectory = load_run(find_runs(tmp_path)[0])
    assert len(network.angles) == 2 * len(network.bonds)
    assert trajectory.network.box.allclose(network.box)
    assert trajectory.protocol.axis == "y"
    assert 0.1 <= gmds.poisson_ratio(trajectory) <= 0.4


def test_two_ranks_write_the_same_bytes(tmp_path, unbroken):
    done = run("gmds", "dataset", "-o", tmp_path, "--count", COUNT, *FLAGS, "--json", ranks=2)
    assert len(json.loads(done.stdout)["runs"]) == COUNT
    assert contents(tmp_path) == contents(unbroken)


def test_a_killed_job_continues_to_the_same_bytes(tmp_path, unbroken):
    words = command_line("gmds", "dataset", "-o", tmp_path, "--count", 1000, *FLAGS)
    with subprocess.Popen(words, stderr=subprocess.DEVNULL) as job:
        while job.poll() is None and not any(tmp_path.glob(".partial-run-000[1-9]")):
            time.sleep(0.005)
        job.kill()
    assert job.returncode == -signal.SIGKILL
    first = (tmp_path / "run-0000" / "dump.lammpstrj").stat().st_mtime_ns
    make_dataset(tmp_path, COUNT, **SMALL)
    assert contents(tmp_path) == contents(unbroken)
    assert (tmp_path / "run-0000" / "dump.lammpstrj").stat().st_mtime_ns == first


def test_a_full_disk_leaves_no_part_of_a_run(tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    gmds.Network.jam(20)  # MPI makes large files when it starts
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        with pytest.raises(OSError, match=os.strerror(errno.EFBIG)):
            make_dataset(tmp_path, 3, beads=(40, 40), protocol=QUICK.replace(stride=10))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [path.name for path in tmp_path.iterdir()] == ["dataset.json"]


def test_a_failed_run_does_not_lose_the_others(tmp_path, unbroken):
    shutil.copy(unbroken / "dataset.json", tmp_path)
    (tmp_path / "run-0000").symlink_to("nowhere")
    made = make_dataset(tmp_path, 2, **SMALL)
    assert [failure["run"] for failure in made["failed"]] == [str(tmp_path / "run-0000")]
    assert contents(tmp_path / "run-0001") == contents(unbroken / "run-0001")


def test_a_ratio_out_of_reach_is_reported(tmp_path):
    narrow = {"poisson_range": (0.4, 0.4000001), "beads": (20, 20), "protocol": QUICK}
    made = make_dataset(tmp_path, 1, kind="pruning", **narrow)
    assert "none of 12 networks reached ν = 0.400 by pruning" in made["failed"][0]["error"]
    assert [path.name for path in tmp_path.iterdir()] == ["dataset.json"]


def test_an_unstable_timestep_stops_before_anything_is_written(tmp_path):
    unstable = gmds.Protocol(timestep=0.2, piston_damp=1000)
    with pytest.raises(gmds.LammpsError, match=r"timestep 0\.2 is unstable"):
        make_dataset(tmp_path / "set", 1000, protocol=unstable)
    assert not list(tmp_path.iterdir())


def test_a_stored_dataset_opens_and_grows_only_with_its_own_settings(tmp_path):
    folder = shutil.copytree(FIXTURES / "dataset-v1", tmp_path / "set")
    settings = {"beads": (20, 20), "protocol": QUICK.replace(stride=500)}
    stored, added = make_dataset(folder, 2, **settings)["runs"]
    ratios = [gmds.poisson_ratio(load_run(files)).item() for files in find_runs(folder)]
    assert ratios == pytest.approx([stored["poisson_ratio"], added["poisson_ratio"]])
    with pytest.raises(gmds.InputError, match=r"made with seed 0 \(now 1\)"):
        make_dataset(folder, 3, seed=1, **settings)

    (folder / "dataset.json").write_text('{"format_version": 2}')
    with pytest.raises(gmds.InputError, match="has format 2, but this gmds reads formats up to 1"):
        make_dataset(folder, 3, **settings)
    (folder / "dataset.json").unlink()
    with pytest.raises(gmds.InputError, match="not a gmds dataset"):
        make_dataset(folder, 3, **settings)


def test_a_second_job_on_the_same_folder_is_refused(tmp_path):
    plan = Plan(kinds=("pruning",), poisson_range=(0, 1), angle_stiffness=None, seed=0, **SMALL)
    with opened(tmp_path, plan), pytest.raises(gmds.InputError, match="another job is writing"):
        make_dataset(tmp_path, 1, **SMALL)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"count": 0}, "count must be at least 1"),
        ({"kind": "twist"}, "unknown kind in"),
        ({"poisson_range": (0.4, 0.1)}, "from low to high"),
        ({"poisson_range": (float("nan"), 0.1)}, "from low to high"),
        ({"beads": (5, 50)}, "bead range"),
        ({"angle_stiffness": -1.0}, "angle stiffness must be positive"),
        ({"seed": -1}, "seed must not be negative"),
    ],
)
def test_bad_requests(tmp_path, arguments, message):
    with pytest.raises(gmds.InputError, match=message):
        make_dataset(tmp_path, **{"count": 1, **arguments})
