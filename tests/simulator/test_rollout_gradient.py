"""The gradient through relaxation, bootstrap, network and solver, against finite differences."""

import pytest

import gmds
from differences import SMOOTH, assert_gradient_matches


@pytest.mark.parametrize("model", ["none", "default"])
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
