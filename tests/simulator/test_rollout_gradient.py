"""The gradient through relaxation, bootstrap, network and solver, against finite differences."""

import pytest
import torch

import gmds
from small_networks import lattice

NAMES = ("positions", "box", "stiffness", "rest_length", "angle_stiffness", "rest_angle")
SMOOTH = gmds.LennardJones(cutoff=2 ** (1 / 6))  # no jump in the force for a difference to straddle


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
    network = lattice(5, angles=True, prestress=0.02)
    simulator = gmds.Simulator(model, tolerance=1e-9)
    protocol = gmds.Protocol(**settings)
    random = torch.Generator().manual_seed(0)
    shape = (protocol.coarse_steps + 1, network.n_beads, 2)
    pattern = torch.randn(shape, generator=random, dtype=torch.float64)

    drawn = network.bond_vectors().norm(dim=1)

    def objective(network):
        # Rest lengths follow the beads, as in a design; otherwise relaxing would undo any move.
        rest_length = network.rest_length * network.bond_vectors().norm(dim=1) / drawn
        trajectory = simulator(network.replace(rest_length=rest_length), protocol)
        moved = (trajectory.displacement * pattern).sum() + trajectory.stress.sum()
        return gmds.poisson_ratio(trajectory) + moved / protocol.strain / 10

    tracked = {name: getattr(network, name).clone().requires_grad_() for name in NAMES}
    objective(network.replace(**tracked)).backward()
    for name, value in tracked.items():
        step = 1e-5 * torch.randn(value.shape, generator=random, dtype=torch.float64)
        step *= 500 if name == "rest_angle" else 1
        above, below = (
            objective(network.replace(**{name: value.detach() + sign * step})) for sign in (1, -1)
        )
        expected = (above - below).item() / 2
        assert (value.grad * step).sum().item() == pytest.approx(expected, rel=1e-3), name
