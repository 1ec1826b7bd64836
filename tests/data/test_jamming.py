import json

import pytest
import torch

import gmds
from gmds.checks import check_network
from support import run


@pytest.mark.parametrize(("area_fraction", "ratio"), [(0.9, 0.51), (1.0, 0.41), (1.1, 0.35)])
def test_area_fraction_sets_poissons_ratio(area_fraction, ratio):
    networks = [gmds.Network.jam(300, seed=seed, area_fraction=area_fraction) for seed in range(5)]
    ratios = [gmds.poisson_ratio(gmds.compress(network, model="none")) for network in networks]
    assert torch.stack(ratios).mean().item() == pytest.approx(ratio, abs=0.04)


@pytest.mark.filterwarnings("error")
def test_a_loose_packing_gives_a_rigid_network_at_rest_without_dangling_beads():
    network = gmds.Network.jam(200, seed=3, area_fraction=0.87)
    check_network(network)
    assert 150 < network.n_beads < 200
    assert network.bonds.flatten().bincount().min() >= 3
    assert network.bond_vectors().norm(dim=1).allclose(network.rest_length)
    assert network.stiffness.allclose(1 / network.rest_length)


def test_the_seed_decides_the_network(tmp_path):
    done = run("gmds", "network", "--nodes", 50, "--seed", 4, "-o", tmp_path / "n.data", "--json")
    written = gmds.Network.read(tmp_path / "n.data")
    assert json.loads(done.stdout)["bonds"] == len(written.bonds)
    assert written.rest_length.equal(gmds.Network.jam(50, seed=4).rest_length)
    assert not written.positions[:9].allclose(gmds.Network.jam(50, seed=5).positions[:9])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_beads": 3}, "number of beads must be between 20"),
        ({"n_beads": 10**9}, "number of beads must be between 20"),
        ({"area_fraction": 0.5}, "area fraction must be between"),
        ({"area_fraction": float("nan")}, "area fraction must be between"),
        ({"seed": -1}, "seed must not be negative"),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(gmds.InputError, match=message):
        gmds.Network.jam(**arguments)
