"""Users' folders load with no manifest, and wrong settings are noticed."""

import json
import re
import shutil

import pytest
import torch

from gmds import GmdsWarning, InputError, LennardJones, Protocol
from gmds.training.runs import (
    describe,
    find_runs,
    load_run,
    load_runs,
    read_protocol,
    write_protocol,
)
from sample_files import drifting_lattice, reference_run
from support import FIXTURES

NETWORK = drifting_lattice()
STEP = {"timestep": 0.05}
LONG = {"strain": 0.005, "every": 50}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    reference_run(folder, NETWORK, ("run   ", "write_restart restart\nrun "), **LONG)
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "it's $run #1 [a]")


def load(folder, **settings):
    (files,) = find_runs(folder)
    return load_run(files, {**STEP, **settings})


def split_frames(folder):
    frames = re.split("(?=ITEM: TIMESTEP)", (folder / "dump.lammpstrj").read_text())[1:]
    (folder / "dump.lammpstrj").unlink()
    return frames


def test_files_are_found_by_content(folder, tmp_path):
    (folder / "net.data").rename(folder / "a.log")
    (folder / "dump.lammpstrj").rename(folder / "b.data")
    shutil.copy(folder / "a.log", folder / ".partial-1-a.log")
    shutil.copytree(folder, tmp_path / ".partial-run")
    (folder / "loop").symlink_to(tmp_path)
    (files,) = find_runs([tmp_path, folder])
    assert (files.data, files.dumps) == (folder / "a.log", (folder / "b.data",))


def test_one_file_per_frame_in_a_subfolder(folder, original):
    (folder / "frames").mkdir()
    for index, frame in enumerate(split_frames(folder)):
        (folder / "frames" / f"{1000 * index}.txt").write_text(frame)
    assert torch.equal(load(folder).displacement, load(original).displacement)


def test_folders_that_are_no_run(folder, tmp_path):
    shutil.copy(folder / "dump.lammpstrj", folder / "again")
    with pytest.raises(InputError, match="both start at step 0"):
        load(folder)
    shutil.copy(folder / "net.data", folder / "final.data")
    with pytest.raises(InputError, match=r"2 data files \(final.data, net.data\)"):
        find_runs(folder)
    for name in ("net.data", "final.data"):
        (folder / name).unlink()
    with pytest.raises(InputError, match="has a dump but no data file"):
        find_runs(folder)
    with pytest.raises(InputError, match="does not exist"):
        find_runs(tmp_path / "absent")


def test_data_file_named_like_the_dump_is_chosen(folder):
    shutil.copy(folder / "net.data", folder / "dump.lmp")
    assert find_runs(folder)[0].data.name == "dump.lmp"


def test_assumptions_are_said_once(folder, original):
    assert describe(load_runs(find_runs([folder, original]), STEP)) == [
        "2 of 2 runs: 11 frames, 1000 steps of 0.05 apart; strain 0.0005 per frame along x, "
        "at rate 1e-05",
        "2 of 2 runs: assumed --units metal, --damp 10.0, --pressure 0.0, no --lj",
    ]


def test_timestep_follows_from_a_given_rate(original):
    assert load_run(find_runs(original)[0], {"rate": 1e-5}).protocol.timestep == 0.05


def test_protocol_file_beats_the_settings(folder):
    write_protocol(folder, Protocol(timestep=0.05, seed=7), kind="test")
    assert read_protocol(folder)[1] == {"kind": "test"}
    with pytest.warns(GmdsWarning, match="--damp 3.0 is not used"):
        assert load(folder, damp=3.0).protocol == Protocol(
            timestep=0.05, seed=7, stride=1000, strain=0.005
        )


def test_stored_protocol_of_version_one():
    protocol, facts = read_protocol(FIXTURES / "run-v1")
    assert protocol == Protocol(stride=200, lj=LennardJones(0.01, 1.0, 1.122))
    assert facts == {"poisson_ratio": 0.42}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps({"format_version": 2}), "format 2.*upgrade gmds"),
        ('{"format_version": 1, "proto', "damaged"),
        (json.dumps({"format_version": 1, "protocol": {"damp": "x"}}), "damaged"),
    ],
)
def test_unusable_protocol_file(folder, text, message):
    (folder / "protocol.json").write_text(text)
    with pytest.raises(InputError, match=message):
        load(folder)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"damp": 3.0}, r"friction time 3 does not fit the dump, which suggests (9\.\d|10|11)\."),
        ({"damp": 100.0}, "friction time 100 does not fit"),
        ({"timestep": 0.01}, r"does not fit.*--timestep \(now 0.01\)"),
        ({"lj": (0.01, 1.0, 1.122)}, "force field does not fit.*--lj"),
        ({"pressure": 5000.0}, "pressure along y is about"),
    ],
)
def test_wrong_settings(original, settings, message):
    with pytest.warns(GmdsWarning, match=message):
        load(original, **settings)


def test_wrong_stiffness_warns_once(folder, tmp_path):
    NETWORK.replace(stiffness=NETWORK.stiffness.flip(0)).write(folder / "net.data")
    shutil.copytree(folder, tmp_path / "second")
    with pytest.warns(GmdsWarning, match="force field does not fit.*likewise in 1 more") as caught:
        load_runs(find_runs(tmp_path), STEP)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("variables", "settings"),
    [
        ({"every": 0.5, "strain": 1e-4}, {}),
        ({"every": 10, "strain": 5e-4}, {}),
        ({"every": 300, "strain": 0.03, "dt": 2, "pdamp": 50000}, {"timestep": 2.0}),
        ({"lj": 1, "damp": 2}, {"lj": (0.01, 1.0, 1.122), "damp": 2.0}),
    ],
)
def test_right_settings_raise_no_doubt(tmp_path, variables, settings):
    reference_run(tmp_path, NETWORK, **variables)
    assert load_runs(find_runs(tmp_path), {**STEP, **settings})[0].doubts == {}


def test_thermal_motion_raises_no_doubt(tmp_path):
    reference_run(tmp_path, NETWORK, ("1.0e-7 1.0e-7", "1.0e-2 1.0e-2"), every=0.5, strain=5e-4)
    assert load_runs(find_runs(tmp_path), STEP)[0].doubts == {}


def test_tension_along_y(tmp_path):
    swap = [("nph y", "nph x"), ("1 x erate -", "1 y erate ")]
    reference_run(tmp_path, NETWORK, *swap)
    protocol = load(tmp_path).protocol
    assert (protocol.axis, protocol.strain, protocol.rate) == ("y", -0.002, 1e-5)


def test_start_between_two_frames(tmp_path, original):
    reference_run(tmp_path, NETWORK, ("reset_timestep 0 ", "reset_timestep 300 "), **LONG)
    (run,) = load_runs(find_runs(tmp_path), STEP)
    assert "interpolated" in run.notes[-1]
    truth = load(original)
    torch.testing.assert_close(run.trajectory.strain, truth.strain[:-1])
    error = run.trajectory.displacement - truth.displacement[:-1]
    assert error.norm() < 0.02 * truth.displacement.norm()


def test_missing_start(folder, original):
    frames = split_frames(folder)
    (folder / "dump").write_text("".join(frames[1:]))
    truth = load(original).displacement
    error = load(folder).displacement - truth
    assert (error - error.mean(dim=1, keepdim=True)).norm() < 1e-4 * truth.norm()
    (folder / "dump").write_text("".join(frames[3:]))
    with pytest.raises(InputError, match=r"starts at step 3000.*`reset_timestep 0`"):
        load(folder)


def test_digits_too_few_to_train_on(tmp_path):
    reference_run(tmp_path, NETWORK, (" format float %.17g", ""), every=0.5, strain=1e-4)
    with pytest.raises(InputError, match=r"too few digits.*format float %.17g"):
        load(tmp_path)
