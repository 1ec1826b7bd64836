"""Training on plain LAMMPS dumps: alone, on two ranks, and killed midway."""

import json
import shutil
import subprocess
import time

import pytest
import torch

import gmds
from gmds.simulator.model_file import read_model
from gmds.training.checkpoint import read_checkpoint
from gmds.training.train import checkpoint_path, export
from support import AUXETIC, FIXTURES, PLAIN, REFERENCE, command_line, run

EPOCHS = 6


def lammps(script, data, **variables):
    words = [word for item in {"data": data, **variables}.items() for word in ("-var", *item)]
    return run("lmp", "-in", script, "-log", "none", *words, cwd=REFERENCE).stdout


@pytest.fixture(scope="module")
def dumps(tmp_path_factory):
    """As a user would bring them: from the reference script, with no file of ours beside them."""
    root = tmp_path_factory.mktemp("dumps")
    for data in (PLAIN, AUXETIC):
        folder = root / data.stem
        folder.mkdir()
        shutil.copy(data, folder)
        lammps("in.reference", data, frames=1, every=50, dt=0.05, dump=folder / "run.lammpstrj")
    return root


@pytest.fixture(scope="module")
def trained(dumps, tmp_path_factory):
    path, notes = tmp_path_factory.mktemp("trained") / "model.pt", []
    result = gmds.train(dumps, path, epochs=EPOCHS, timestep=0.05, note=notes.append)
    return path, result, "\n".join(notes)


def arguments(dumps, output):
    return "train", dumps, "-o", output, "--epochs", EPOCHS, "--timestep", 0.05


def test_training_learns_and_says_what_it_assumed(trained):
    _, result, notes = trained
    assert result["losses"][-1] < -0.05  # the log of the error over that of ITPO alone
    assert result["step_range"] == [5, 25]
    assert "assumed --units metal, --damp 10" in notes


@pytest.mark.parametrize(("data", "ratio"), [(PLAIN, 0.4157), (AUXETIC, -0.4986)])
def test_the_model_runs_in_the_fix_at_the_dumps_stride(trained, data, ratio):
    result = lammps("in.gmds", data, model=trained[0], dt=50).split("RESULT poisson_ratio")[-1]
    assert float(result.split()[0]) == pytest.approx(ratio, abs=0.002)


def test_two_ranks_match_one(dumps, trained, tmp_path):
    done = run("gmds", *arguments(dumps, tmp_path / "m.pt"), "--json", ranks=2)
    assert json.loads(done.stdout)["losses"] == pytest.approx(trained[1]["losses"], abs=1e-5)
    weights = read_model(tmp_path / "m.pt").weights
    torch.testing.assert_close(weights, read_model(trained[0]).weights, atol=1e-4, rtol=0)


def test_killed_and_resumed_gives_the_unbroken_model(dumps, trained, tmp_path):
    path = tmp_path / "m.pt"
    with subprocess.Popen(command_line("gmds", *arguments(dumps, path))) as process:
        while not checkpoint_path(path).exists() and process.poll() is None:
            time.sleep(0.005)
        process.kill()
    finished = len(read_checkpoint(checkpoint_path(path)).losses)
    assert 0 < finished < EPOCHS
    epochs = []
    gmds.train(dumps, path, epochs=EPOCHS, timestep=0.05, progress=lambda n, *_: epochs.append(n))
    assert epochs[0] == finished + 1
    weights = read_model(path).weights
    torch.testing.assert_close(weights, read_model(trained[0]).weights, atol=0, rtol=0)


def test_resuming_with_other_settings_is_refused(dumps, trained):
    with pytest.raises(gmds.InputError, match="trained with other seed"):
        gmds.train(dumps, trained[0], epochs=EPOCHS, timestep=0.05, seed=1, resume=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preset": "slow"}, "unknown preset"),
        ({"epochs": 0}, "epochs must be positive"),
        ({"options": {"depth": 3}}, "unknown training setting depth"),
        ({"options": {"layers": "two"}}, "layers must be a whole number"),
    ],
)
def test_bad_settings(dumps, tmp_path, options, message):
    with pytest.raises(gmds.InputError, match=message):
        gmds.train(dumps, tmp_path / "m.pt", **options)


def test_checkpoint_format_1_still_exports(tmp_path):
    export(FIXTURES / "model-v1" / "model.checkpoint.npz", tmp_path / "m.pt")
    expected = read_model(FIXTURES / "model-v1" / "model.pt").weights
    torch.testing.assert_close(read_model(tmp_path / "m.pt").weights, expected)


def test_a_training_of_format_1_goes_on_with_its_own_data_alone(dumps, tmp_path):
    output = tmp_path / "m.pt"
    shutil.copy(FIXTURES / "training-v1.checkpoint.npz", checkpoint_path(output))
    before = read_checkpoint(checkpoint_path(output)).losses
    with pytest.raises(gmds.InputError, match="other data"):
        gmds.train(dumps, output, epochs=3, timestep=0.05, resume=True)
    gmds.train(FIXTURES / "dataset-v1", output, epochs=3, resume=True)
    after = read_checkpoint(checkpoint_path(output)).losses
    assert (after[:2], len(after)) == (before, 3)
    found, expected = (gmds.poisson_ratio(gmds.compress(PLAIN, model=m)) for m in (output, "none"))
    assert found.item() == pytest.approx(expected.item(), abs=0.005)


def test_a_model_is_not_a_checkpoint(tmp_path):
    with pytest.raises(gmds.InputError, match="not a gmds checkpoint"):
        export(FIXTURES / "model-v1" / "model.pt", tmp_path / "m.pt")
