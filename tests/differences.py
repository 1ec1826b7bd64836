"""An engine's gradient against central differences, for every property of a network."""

import pytest
import torch

import gmds
from small_networks import lattice

NAMES = ("positions", "box", "stiffness", "rest_length", "angle_stiffness", "rest_angle")
SMOOTH = gmds.LennardJones(cutoff=2 ** (1 / 6))  # no jump in the force for a difference to straddle


def assert_gradient_matches(engine, protocol, network=None, *, tolerance, size=1e-6, noise=1e-11):
    """`noise` is what the solver's own tolerance leaves in the objective."""
    network = network or lattice(4, angles=True, prestress=0.02)
    network = network.replace(masses=network.masses * torch.linspace(0.7, 1.3, network.n_beads))
    random = torch.Generator().manual_seed(0)
    shape = (protocol.coarse_steps + 1, *network.positions.shape)
    pattern = torch.randn(shape, generator=random, dtype=torch.float64)
    drawn = network.bond_vectors().norm(dim=1)

    def objective(network):
        # Rest lengths follow the beads, as in a design; otherwise relaxing would undo any move.
        rest_length = network.rest_length * network.bond_vectors().norm(dim=1) / drawn
        run = engine(network.replace(rest_length=rest_length), protocol)
        moved = (run.displacement * pattern).sum() + run.stress.sum()
        ratio = gmds.poisson_ratio(run) if protocol.is_uniaxial else 0
        return ratio + (moved + run.deformation[-1].sum()) / protocol.strain / 10

    present = {name: getattr(network, name) for name in (*NAMES, "tilt")}
    tracked = {
        n: v.clone().requires_grad_() for n, v in present.items() if v is not None and len(v)
    }
    objective(network.replace(**tracked)).backward()
    for name, value in tracked.items():
        step = size * torch.randn(value.shape, generator=random, dtype=torch.float64)
        step *= 500 if name == "rest_angle" else 1
        above, below = (
            objective(network.replace(**{name: value.detach() + sign * step})) for sign in (1, -1)
        )
        expected = (above - below).item() / 2
        found = 0.0 if value.grad is None else (value.grad * step).sum().item()
        assert found == pytest.approx(expected, rel=tolerance, abs=noise), (name, found, expected)
