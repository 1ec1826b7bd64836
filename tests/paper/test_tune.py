"""Training the `paper` preset, and `gmds tune`: alone, on two ranks, and killed midway."""

import json
import shutil
import subprocess
import time
from functools import partial

import numpy as np
import pytest
import torch

import gmds
from gmds.lammps.reference import compress_reference
from gmds.paper import recipe as paper
from gmds.paper.tuning import Budget, tune
from gmds.paper.tuning_study import read_study, search
from gmds.simulator.model_file import read_model
from gmds.training.checkpoint import read_checkpoint, write_checkpoint
from gmds.training.runs import find_runs, load_run
from gmds.training.train import checkpoint_path, export
from small_networks import lattice
from support import FIXTURES, command_line, run

SMALL = {"epochs": 2, "width": 16, "layers": 1, "batch": 2, "epochs_per_length": 1.0}
COUNTS = {"barostat_trials": 60, "itpo_trials": 12, "more_epochs": 1}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Four short runs, and a Poisson's ratio that parts them in two."""
    root, ratios = tmp_path_factory.mktemp("runs"), []
    for seed in range(4):
        folder, network = root / str(seed), lattice(5, seed=seed)
        network.write(folder / "network.data")
        protocol = gmds.Protocol(stride=200, strain=2.4e-4)
        trajectory = compress_reference(network, protocol, dump=folder / "run.lammpstrj")
        ratios.append(gmds.poisson_ratio(trajectory).item())
    return root, float(np.median(ratios))


@pytest.fixture(scope="module")
def tuned(runs, tmp_path_factory):
    path = tmp_path_factory.mktemp("tuned") / "m.pt"
    return path, tune(runs[0], path, budget=Budget(split=runs[1], **COUNTS), options=SMALL)


def arguments(runs, output):
    counts = [f"--{name.replace('_', '-')}={count}" for name, count in COUNTS.items()]
    options = [f"--set={name}={value}" for name, value in SMALL.items()]
    return "tune", runs[0], "-o", output, f"--split={runs[1]}", *counts, *options, "--json"


def test_the_pipeline_is_staggered(runs, tuned):
    path, result = tuned
    first, last = read_model(path.with_suffix(".tuning") / "first.pt"), read_model(path)
    assert first.metadata["training"]["poisson_ratio"][0] > runs[1]
    assert (first.metadata["training"]["runs"], last.metadata["training"]["runs"]) == (2, 4)
    for name, value in result["tuned"].items():
        part, setting = name.split("_", 1)
        assert last.metadata["settings"][part][setting] == value
    for name, weight in first.weights.items():
        assert torch.equal(weight, last.weights[name]) == ("normalizer" in name), name
    assert str(path.parent) not in json.dumps(last.metadata)


def test_the_tuned_model_follows_its_runs(runs, tuned):
    truth = load_run(find_runs([runs[0] / "0"])[0])
    ours = gmds.compress(truth.network, truth.protocol, model=tuned[0])
    assert abs(gmds.poisson_ratio(ours) - gmds.poisson_ratio(truth)) < 0.02


def test_killed_and_resumed_gives_the_unbroken_model(runs, tuned, tmp_path):
    path, study = tmp_path / "m.pt", tmp_path / "m.tuning" / "itpo.json"
    with subprocess.Popen(command_line("gmds", *arguments(runs, path))) as process:
        while not study.exists() and process.poll() is None:
            time.sleep(0.005)
        process.kill()
    finished, steps = len(read_study(study)["trials"]), []
    assert 0 < finished < COUNTS["itpo_trials"]
    budget = Budget(split=runs[1], **COUNTS)
    tune(runs[0], path, budget=budget, options=SMALL, progress=lambda *step: steps.append(step[:2]))
    assert steps[0] == ("itpo search", finished + 1)
    assert read_study(study) == read_study(tuned[0].with_suffix(".tuning") / "itpo.json")
    expected = read_model(tuned[0]).weights
    torch.testing.assert_close(read_model(path).weights, expected, atol=0, rtol=0)


def test_two_ranks_find_what_one_does(runs, tuned, tmp_path):
    result = json.loads(run("gmds", *arguments(runs, tmp_path / "m.pt"), ranks=2).stdout)
    assert result["tuned"] == pytest.approx(tuned[1]["tuned"])
    assert result["losses"] == pytest.approx(tuned[1]["losses"], rel=1e-5)


def test_one_search_alone_and_its_refusal_of_other_runs(runs, tuned, tmp_path):
    study, budget = tmp_path / "study.json", Budget(**COUNTS)
    found = tune(runs[0], study, only="barostat", budget=budget)["tuned"]
    assert found.items() < tuned[1]["tuned"].items()
    with pytest.raises(gmds.InputError, match="searched with other inputs"):
        tune(runs[0] / "0", study, only="barostat", budget=budget)


def test_a_range_narrows_the_search(runs, tuned, tmp_path):
    budget = Budget(itpo_trials=3, search_runs=1, ranges={"itpo_energy": (0.02, 0.03)})
    found = tune(runs[0], tmp_path / "s.json", only="itpo", model=tuned[0], budget=budget)
    assert 0.02 <= found["tuned"]["itpo_energy"] <= 0.03
    with pytest.raises(gmds.InputError, match="energy is not searched"):
        Budget(ranges={"energy": (1, 2)})


def test_training_learns_and_freezes_its_normalisers(runs, tmp_path):
    options = {"width": 16, "rollout": 1, "batch": 1, "learning_rate": 3e-3, "refined_share": 0}
    early, late = tmp_path / "early.pt", tmp_path / "late.pt"
    gmds.train(runs[0], early, preset="paper", epochs=5, options=options)
    losses = gmds.train(runs[0], late, preset="paper", epochs=12, options=options)["losses"]
    assert np.mean(losses[-3:]) < 0.5 * losses[0]
    seen = [read_model(path).weights["output_normalizer.totals"] for path in (early, late)]
    assert seen[0].all()
    assert torch.equal(*seen)


def test_a_training_of_format_1_keeps_its_defaults(runs, tmp_path):
    """That format knew neither an informed network nor ITPO in the loop."""
    whole, output = tmp_path / "whole.pt", tmp_path / "m.pt"
    options = {"width": 16, "layers": 1}
    earlier = options | paper.FORMAT_1_SETTINGS
    expected = gmds.train(runs[0], whole, preset="paper", epochs=3, options=earlier)
    gmds.train(runs[0], output, preset="paper", epochs=1, options=earlier)
    saved = read_checkpoint(checkpoint_path(output))
    for name in ("informed", "refined_share", "itpo_inertia"):
        del saved.metadata["training"]["settings"][name]
    del saved.metadata["architecture"]["informed"], saved.metadata["trained_on"]
    write_checkpoint(checkpoint_path(output), saved)
    export(checkpoint_path(output), tmp_path / "exported.pt")
    again = partial(gmds.train, output=output, preset="paper", options=options)
    for epochs in (2, 3):
        assert again(runs[0], epochs=epochs, resume=True)["losses"] == expected["losses"][:epochs]
    assert again(runs[0] / "0", epochs=1)["architecture"]["informed"]


def test_rollouts_grow_and_stay_below_the_largest_strain(runs):
    trajectories = [load_run(files) for files in find_runs([runs[0]])]
    settings = paper.Settings(width=16, max_strain=2e-4, rollout=6, samples_per_run=50)
    recipe, random = paper.Recipe(trajectories, settings, "cpu"), np.random.default_rng(0)
    for epoch, steps in [(0, 1), (4, 1), (5, 2), (99, 6)]:
        samples = recipe.samples(epoch, random)
        assert {sample.steps for sample in samples} == {steps}
        assert max(sample.start for sample in samples) + steps == 10


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"budget": Budget(split=0.9)}, "runs on both sides of ν = 0.9"),
        ({"only": "both"}, "unknown search"),
        ({"only": "itpo", "model": "none"}, "no ITPO weights to tune"),
        ({"options": {"piston_coupling": 0}}, "coupling must be positive"),
        ({"options": {"rollout": 0}}, "rollout must be positive"),
    ],
)
def test_bad_requests(runs, tmp_path, settings, message):
    with pytest.raises(gmds.InputError, match=message):
        tune(runs[0], tmp_path / "m.pt", **settings)


def test_a_study_with_another_checksum_goes_on_only_if_its_losses_repeat(tmp_path):
    path = shutil.copy(FIXTURES / "study-v1.json", tmp_path / "study.json")

    def resumed(factor):
        def objective(values):
            return factor * abs(np.log(values["x"]))

        return search(path, objective, {"x": (1e-3, 1e3)}, trials=5, seed=0, inputs="rounded")

    with pytest.raises(gmds.InputError, match="other inputs"):
        resumed(1.01)
    resumed(1)
    assert read_study(path)["trials"][:3] == read_study(FIXTURES / "study-v1.json")["trials"]


def test_a_stored_study_continues_and_a_newer_or_damaged_one_is_refused(tmp_path):
    path = shutil.copy(FIXTURES / "study-v1.json", tmp_path / "study.json")
    stored, tried = read_study(path), []

    def objective(values):
        tried.append(values)
        return abs(np.log(values["x"]))

    def resumed():
        return search(path, objective, {"x": (1e-3, 1e3)}, trials=30, seed=0, inputs="example")

    assert resumed()["loss"] < 0.5
    assert len(tried) == 30 - len(stored["trials"])
    assert read_study(path)["trials"][:3] == stored["trials"]
    path.write_text(json.dumps({**stored, "format_version": 2}))
    with pytest.raises(gmds.InputError, match="has format 2"):
        resumed()
    path.write_text(json.dumps({**stored, "trials": [{"loss": 1}]}))
    with pytest.raises(gmds.InputError, match="is damaged"):
        resumed()
