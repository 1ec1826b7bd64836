"""From LAMMPS runs of bendable struts to a model, and to a design that those struts confirm."""

import json
import shutil

import pytest
import torch

import gmds
from general.specimens import SAMPLE, SMALL
from gmds.datasets import with_struts
from gmds.lammps.reference import compress_reference
from gmds.simulator.model_file import read_model
from gmds.training.checkpoint import read_checkpoint
from gmds.training.train import checkpoint_path, export
from support import FIXTURES, run

QUICK = gmds.Protocol(timestep=0.2, piston_damp=10000.0, stride=1250)
SHORT = {"constant_epochs": 3, "samples": 8, "width": 8}
STORED = FIXTURES / "forces-v2" / "model.pt"


def write_run(folder, network, protocol):
    folder.mkdir(parents=True)
    network.write(folder / "junctions.data")
    files = {"dump": folder / "all.lammpstrj", "log": folder / "log.lammps"}
    compress_reference(with_struts(network), protocol, **files)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    root = tmp_path_factory.mktemp("struts")
    for seed, settings in enumerate([{}, {"axis": "y"}, {"axis": "xy"}, {}]):
        write_run(root / f"run-{seed}", gmds.Network.jam(30, seed=seed), QUICK.replace(**settings))
    return root


def train(runs, output, **changes):
    notes = []
    settings = {"preset": "forces", "epochs": 2, "options": SHORT, "timestep": 0.2} | changes
    return gmds.train(runs, output, note=notes.append, **settings), "\n".join(notes)


def test_training_beats_the_known_forces_on_runs_held_back(runs, tmp_path):
    options = SHORT | {"constant_epochs": 8, "samples": 16}
    result, notes = train(runs, tmp_path / "m.pt", options=options, batch=2)
    assert "4 of 4 runs: stress from the LAMMPS log" in notes
    assert "atoms that are not in the data file are ignored" in notes
    report = result["training"]["held_back"]
    assert len(report["runs"]) == 1
    for model in ("constants", "network"):
        assert report[model]["stress"] < report["known"]["stress"] / 3
        assert report[model]["displacement"] < report["known"]["displacement"] / 2


def test_two_ranks_and_a_resumed_training_give_the_same_model(runs, tmp_path):
    def stop(epoch, *_):
        if epoch == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(runs, tmp_path / "resumed.pt", progress=stop)
    assert len(read_checkpoint(checkpoint_path(tmp_path / "resumed.pt")).losses) == 4
    train(runs, tmp_path / "resumed.pt")
    settings = [word for item in SHORT.items() for word in ("--set", "{}={}".format(*item))]
    arguments = ("--preset", "forces", "--epochs", 2, "--timestep", 0.2, *settings)
    done = run("gmds", "train", runs, "-o", tmp_path / "ranks.pt", *arguments, ranks=2)
    for row in ("known forces alone", "fitted constants, no network", "with the network"):
        assert done.stdout.count(row) == 1
    resumed, on_ranks = (
        read_model(tmp_path / f"{name}.pt").weights for name in ("resumed", "ranks")
    )
    assert resumed["decode_end.2.weight"].abs().max() > 1e-3
    torch.testing.assert_close(on_ranks, resumed, atol=1e-6, rtol=0)


def test_runs_without_a_log_say_so_and_another_runs_log_is_refused(runs, tmp_path):
    copy = shutil.copytree(runs / "run-0", tmp_path / "run")
    shutil.copy(runs / "run-1" / "log.lammps", copy)
    with pytest.raises(gmds.InputError, match="is not the log of"):
        train(copy, tmp_path / "m.pt")
    (copy / "log.lammps").unlink()
    result, notes = train(copy, tmp_path / "m.pt", options=SHORT | {"samples": 1})
    assert "no stress, as there is no log.lammps" in notes
    assert result["training"]["held_back"] == {"runs": []}


def test_a_sample_between_grips_teaches_too(tmp_path):
    settings = {"grips": 1.2, "rate": 1e-5}
    write_run(tmp_path / "run", SAMPLE, QUICK.replace(**settings))
    result, notes = train(tmp_path / "run", tmp_path / "m.pt", batch=1, epochs=1, **settings)
    assert "stress from the LAMMPS log" in notes
    assert result["losses"][-1] < result["losses"][0] / 2


def test_a_stored_checkpoint_exports(tmp_path):
    export(checkpoint_path(STORED), tmp_path / "m.pt")
    torch.testing.assert_close(read_model(tmp_path / "m.pt").weights, read_model(STORED).weights)


def detailed(network, protocol):
    return gmds.compress(with_struts(network), protocol, engine="lammps")


def test_the_validator_has_the_last_word(tmp_path):
    protocol = QUICK.replace(stride=None)
    design = gmds.optimize(
        SMALL, poisson=-0.1, model=STORED, validator=detailed, protocol=protocol, output=tmp_path
    )
    assert design.target_met
    assert gmds.poisson_ratio(detailed(design.network, protocol)) == pytest.approx(-0.1, abs=0.01)
    assert gmds.poisson_ratio(gmds.compress(design.network, model="none")) < -0.2
    assert json.loads((tmp_path / "result.json").read_text())["validator"] == "custom"
    assert "LAMMPS confirm" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not (tmp_path / "in.validate").exists()


def test_bare_springs_never_confirm_a_learned_design(tmp_path):
    SMALL.write(tmp_path / "net.data")
    arguments = ("net.data", "--model", STORED, "--poisson", 0.1, "-o", "design", "--json")
    done = run("gmds", "design", *arguments, cwd=tmp_path, status=None)
    assert json.loads(done.stdout)["validated"] is None
    assert "not validated" in done.stderr
    assert not (tmp_path / "design" / "in.validate").exists()


@pytest.mark.parametrize(
    ("validator", "message"),
    [
        (lambda network, protocol: 0.1, "must return a Trajectory"),
        (lambda network, _: gmds.compress(network, strain=0.005), "ran to strain 0.005"),
        ("lammps", "must be a function"),
    ],
)
def test_a_wrong_validator_is_named(validator, message):
    with pytest.raises(gmds.InputError, match=message):
        gmds.optimize(SMALL, poisson=0.25, model="none", validator=validator)
