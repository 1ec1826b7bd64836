import json
import shutil
import signal
import subprocess
import time
from dataclasses import replace

import pytest
import torch

import gmds
from gmds.datasets import make_dataset
from gmds.evaluation import evaluate
from gmds.evaluation.scores import force_drift, score_run, summarize
from gmds.training.runs import find_runs, load_run
from support import command_line, run


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    protocol = gmds.Protocol(timestep=0.1, piston_damp=3000.0, stride=100)
    for name, ratios in (("inside", (0.1, 0.4)), ("outside", (-0.5, 0.05))):
        make_dataset(folder / name, 3, poisson_range=ratios, beads=(40, 40), protocol=protocol)
    return folder


def without_times(result):
    return [{**entry, "seconds": 0} for entry in result["runs"]]


def test_the_solver_follows_lammps_on_both_sides(runs, tmp_path):
    result = evaluate(runs, tmp_path, model="none", stride=200, step=30)
    for side in ("inside", "outside"):
        assert result[side]["runs"] == 3
        assert result[side]["r2"] > 0.999
        assert 0 < result[side]["displacement_error"] < 0.01
        assert 0 < result[side]["force_drift"] < 0.01
    first = load_run(find_runs(runs)[0])
    assert result["runs"][0]["lammps_ratio"] == gmds.poisson_ratio(first, 60).item()
    assert json.loads((tmp_path / "evaluation.json").read_text()) == result
    assert sorted(path.name for path in tmp_path.iterdir()) == ["evaluation.json", "parity.png"]


def test_the_figures_of_an_engine_with_known_errors(runs):
    truths = [load_run(files) for files in find_runs(runs)]

    def wrong(truth):
        stretch = truth.stretch + 0.1 * truth.strain[:, None] * torch.tensor([0.0, 1.0])
        predicted = replace(truth, stretch=stretch, displacement=1.05 * truth.displacement)
        return score_run(lambda *_: predicted, truth)

    summary = summarize([wrong(truth) for truth in truths])
    variance = torch.stack([gmds.poisson_ratio(truth) for truth in truths]).var(correction=0)
    assert summary["r2"] == pytest.approx(1 - 0.1**2 / variance.item())
    assert summary["mean_error"] == pytest.approx(0.1)
    assert summary["displacement_error"] == pytest.approx(0.05)
    affine = replace(truths[0], displacement=0 * truths[0].displacement)
    assert force_drift(truths[0], truths[0]) == 0
    assert force_drift(affine, truths[0]) > 0.3


def test_on_two_ranks_a_damaged_run_is_named_and_the_others_count(runs, tmp_path):
    folder = shutil.copytree(runs, tmp_path / "runs")
    data = folder / "inside" / "run-0001" / "network.data"
    data.write_text(data.read_text()[:-200])
    done = run("gmds", "evaluate", folder, "--model", "none", "--json", ranks=2, status=1)
    result = json.loads(done.stdout)
    assert done.stderr.count(f"error: {data.parent}") == 1
    assert result["all"]["runs"] == 5
    assert without_times(result) == without_times(evaluate(folder, model="none"))


def test_a_killed_evaluation_continues_only_under_the_same_settings(runs, tmp_path):
    words = command_line("gmds", "evaluate", runs, "--model", "none", "-o", tmp_path)
    with subprocess.Popen(words, stderr=subprocess.DEVNULL) as job:
        while job.poll() is None and not (kept := list(tmp_path.glob(".unfinished*/[!.]*.json"))):
            time.sleep(0.005)
        job.kill()
    assert job.returncode == -signal.SIGKILL
    seconds = json.loads(kept[0].read_text())["seconds"]
    other = shutil.copytree(tmp_path, tmp_path / "other")

    resumed = evaluate(runs, tmp_path, model="none")
    assert seconds in [entry["seconds"] for entry in resumed["runs"]]
    assert without_times(resumed) == without_times(evaluate(runs, model="none"))
    assert {entry["steps"] for entry in evaluate(runs, other, model="none", step=5)["runs"]} == {5}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"step": 101}, "the dump ends after 100 steps of stride 100, before step 101"),
        ({"stride": 150}, "stride 150 is not a multiple of the dump's 100"),
        ({"step": 0}, "step must be at least 1"),
        ({"training_range": (0.4, 0.1)}, "from low to high"),
    ],
)
def test_bad_requests(runs, arguments, message):
    with pytest.raises(gmds.InputError, match=message):
        evaluate(runs / "inside" / "run-0000", model="none", **arguments)
