import json
from dataclasses import replace

import numpy as np
import pytest
import torch

import gmds
from gmds.datasets import make_dataset
from gmds.evaluation import evaluate
from gmds.observables import youngs_modulus
from gmds.paper.static import static_engine
from gmds.paper.static.fit import SCHEDULE, fit_static
from support import FIXTURES, PLAIN

STORED = FIXTURES / "static-v1.npz"
QUICK = gmds.Protocol(timestep=0.5, piston_damp=10000.0)


def ratio(network, model="default", **settings):
    return gmds.poisson_ratio(gmds.compress(network, engine="static", model=model, **settings))


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    make_dataset(folder, 6, kind=["displacement", "stiffness"], seed=77, protocol=QUICK)
    return folder


def test_the_shipped_predictor_knows_its_training_range(runs):
    trained = static_engine().model.metadata["training"]
    assert 0.1 <= trained["poisson_ratio"][0] < trained["poisson_ratio"][1] <= 0.4
    assert trained["beads"][1] < 200
    result = evaluate(runs, engine="static")["all"]
    assert result["r2"] > 0.6
    assert result["displacement_error"] is None


def test_fitting_learns_the_runs(runs, tmp_path):
    schedule = replace(SCHEDULE, epochs=80, batch=2, decay=0.99, learning_rate=1e-2)
    fit_static(runs, tmp_path / "own.npz", width=16, layers=1, schedule=schedule)
    assert evaluate(runs, engine="static", model=tmp_path / "own.npz")["all"]["r2"] > 0.5


def test_the_gradient_matches_finite_differences():
    network = gmds.Network.jam(60)
    random = torch.Generator().manual_seed(0)
    moves = torch.randn(network.positions.shape, generator=random).double()
    changes = torch.randn(len(network.bonds), generator=random).double()

    def along(distance):
        positions = network.positions + distance * moves
        stiffness = network.stiffness + distance * changes
        return ratio(network.replace(positions=positions, stiffness=stiffness))

    distance = torch.zeros((), dtype=torch.float64, requires_grad=True)
    along(distance).backward()
    difference = (along(1e-3) - along(-1e-3)).item() / 2e-3
    assert distance.grad.item() == pytest.approx(difference, rel=0.01)


def test_axis_y_is_axis_x_of_the_mirrored_network():
    network = gmds.Network.read(PLAIN)
    mirrored = network.replace(positions=network.positions.flip(1))
    assert ratio(network, axis="y").item() == pytest.approx(ratio(mirrored).item(), abs=1e-6)
    assert abs(ratio(network, axis="y") - ratio(network)) > 1e-4


@pytest.mark.parametrize("measure", [youngs_modulus, lambda trajectory: trajectory.positions])
def test_what_needs_a_simulation_is_refused(measure):
    with pytest.raises(gmds.InputError, match="gives Poisson's ratio alone"):
        measure(gmds.compress(PLAIN, engine="static"))


def test_forces_that_it_cannot_see_get_a_warning():
    with pytest.warns(gmds.GmdsWarning, match="ignores angles, Lennard-Jones"):
        ratio(PLAIN, lj=gmds.LennardJones())


def test_a_stored_predictor_opens_and_other_files_do_not(tmp_path):
    assert ratio(PLAIN, STORED).item() == pytest.approx(-0.114267, abs=1e-5)
    np.savez(tmp_path / "newer.npz", gmds_static=json.dumps({"format_version": 2}))
    np.savez(tmp_path / "pickled.npz", gmds_static=np.array({}))
    (tmp_path / "cut.npz").write_bytes(STORED.read_bytes()[:-300])
    for path, message in [
        (tmp_path / "newer.npz", "has format 2, but this gmds reads formats up to 1"),
        (tmp_path / "pickled.npz", "not a static predictor"),
        (tmp_path / "cut.npz", "not a static predictor"),
        (PLAIN, "not a static predictor"),
        (tmp_path / "missing.npz", "does not exist"),
    ]:
        with pytest.raises(gmds.InputError, match=message):
            static_engine(path)
