import json
import zipfile

import pytest
import torch

import gmds
from gmds.simulator.fast_network import FastNetwork, fuse
from gmds.simulator.graph import predict
from gmds.simulator.model_file import model_path, read_model
from gmds.simulator.torchscript import trial_graph, write_model
from support import FIXTURES, PLAIN

METADATA = {"preset": "fast", "architecture": {"layers": 2}, "step_range": [0.2, 25.0]}


def random_network(seed=0):
    torch.manual_seed(seed)
    network = FastNetwork(2)
    torch.nn.init.normal_(network.decoder[-1].weight, std=0.3)
    predict(network, trial_graph())
    for normalizer in (network.history_normalizer, network.edge_normalizer):
        normalizer.commit()
    return network.eval()


@pytest.mark.parametrize("n_beads", [1, 7, 600])
def test_the_fused_network_equals_the_trained_one(n_beads):
    network, graph = random_network(), trial_graph(n_beads, 5 * n_beads)
    expected = predict(network, graph)
    assert expected.abs().max() > 1e-3
    torch.testing.assert_close(predict(fuse(network), graph), expected, atol=1e-5, rtol=1e-4)


def test_an_export_that_differs_from_the_trained_network_is_not_written(tmp_path):
    with pytest.raises(gmds.GmdsError, match="differs from the trained one"):
        write_model(tmp_path / "m.pt", fuse(random_network(0)), METADATA, trained=random_network(1))
    assert not list(tmp_path.iterdir())


def test_weights_come_back_without_running_the_stored_code(tmp_path):
    network = random_network()
    write_model(tmp_path / "m.pt", fuse(network), METADATA, trained=network)
    rewritten(tmp_path / "m.pt", tmp_path / "inert.pt", (".py", ".pkl"), lambda _: b"nonsense")
    torch.testing.assert_close(
        read_model(tmp_path / "inert.pt").weights, dict(fuse(network).state_dict())
    )


def test_format_1_still_opens():
    trajectory = gmds.compress(PLAIN, model=FIXTURES / "model-v1" / "model.pt")
    assert gmds.poisson_ratio(trajectory).item() == pytest.approx(0.4157, abs=1e-3)


@pytest.mark.parametrize("name", ["default", "paper"])
def test_shipped_models_saw_only_small_ordinary_networks(name):
    training = read_model(name).metadata["training"]
    assert training["beads"][1] < 200
    assert 0.1 <= training["poisson_ratio"][0] < training["poisson_ratio"][1] <= 0.4


def rewritten(source, target, endings, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith(endings) else old.read(name))


def with_metadata(**changes):
    def change(text):
        return json.dumps({**json.loads(text), **changes})

    return lambda path: rewritten(model_path("default"), path, "gmds.json", change)


def copied(source, length=None):
    return lambda path: path.write_bytes(source.read_bytes()[:length])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: None, "does not exist"),
        (copied(PLAIN), "not a gmds model file"),
        (lambda path: torch.save({"weights": torch.ones(2)}, path), "no gmds metadata"),
        (copied(model_path("default"), 9000), "damaged or cut short"),
        (lambda path: rewritten(model_path("default"), path, "data/0", bytes.upper), "damaged"),
        (copied(FIXTURES / "model-v1" / "model.checkpoint.npz"), "`gmds export`"),
        (with_metadata(format_version=3), "has format 3, but this gmds reads formats up to 2"),
        (with_metadata(preset="later"), "preset later is unknown"),
        (with_metadata(step_range=None), "damaged"),
    ],
)
def test_a_file_that_is_no_usable_model(tmp_path, make, message):
    make(tmp_path / "m.pt")
    with pytest.raises(gmds.InputError, match=message):
        gmds.Simulator(tmp_path / "m.pt")
