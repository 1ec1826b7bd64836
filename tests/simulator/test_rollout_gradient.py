"""The gradient through relaxation, bootstrap, network and solver, against finite differences."""

from functools import partial

import pytest
import torch

import gmds
from differences import SMOOTH, assert_gradient_matches
from gmds.simulator.fused import FusedNetwork
from gmds.simulator.graph import predict
from small_networks import lattice
from support import FIXTURES


@pytest.mark.parametrize(
    "model",
    ["none", "default", FIXTURES / "model-v1" / "model.pt"],
    ids=["none", "default", "planar"],
)
@pytest.mark.parametrize(
    "settings",
    [
        {"stride": 1000, "strain": 0.0007},
        {"lj": SMOOTH, "axis": "y", "pressure": 5000.0},
    ],
    ids=["short steps", "lennard-jones under pressure"],
)
def test_gradient_of_a_whole_rollout(model, settings):
    simulator = gmds.Simulator(model, tolerance=1e-9)
    assert_gradient_matches(simulator, gmds.Protocol(**settings), tolerance=1e-3, size=1e-5)


def test_the_native_network_and_its_derivative_are_those_of_torch():
    network, found = lattice(6), []
    for in_torch in (False, True):
        simulator = gmds.Simulator("default", tolerance=1e-9)
        if in_torch:
            simulator.preset.gates = partial(predict, FusedNetwork(simulator.model.weights, 2))
        inputs = {n: getattr(network, n).clone().requires_grad_() for n in ("stiffness", "masses")}
        run = simulator(network.replace(**inputs))
        run.displacement[4].square().sum().backward()
        found.append([run.displacement.detach(), *(each.grad for each in inputs.values())])
    without = gmds.Simulator("none", tolerance=1e-9)(network).displacement
    assert (found[0][0] - without).norm() > 1e3 * (found[0][0] - found[1][0]).norm()
    for native, expected in zip(*found, strict=True):
        assert (native - expected).norm() < 1e-5 * expected.norm()


def test_gradient_by_the_masses():
    network, simulator = lattice(4), gmds.Simulator("default", tolerance=1e-9)
    direction = torch.linspace(0, 40, network.n_beads, dtype=torch.float64).sin()

    def moved(amount):
        run = simulator(network.replace(masses=network.masses * (amount * direction).exp()))
        return run.displacement[3, :, 0] @ direction

    amount = torch.zeros((), dtype=torch.float64, requires_grad=True)
    moved(amount).backward()
    assert amount.grad.item() == pytest.approx((moved(1e-3) - moved(-1e-3)).item() / 2e-3, rel=1e-3)
