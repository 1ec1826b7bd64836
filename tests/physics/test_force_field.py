"""The native kernels against plain PyTorch energies, and against finite differences."""

import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from gmds import LennardJones, Protocol
from gmds.physics import potentials
from gmds.physics.force_field import ForceField, Point
from gmds.physics.pairs import close_pairs
from small_networks import lattice

PROTOCOL = Protocol(lj=LennardJones(0.02, 1.0, 1.6))


def plain_energy(network, point):
    """Sums over every pair, so it also checks the pair list."""

    def vectors(start, end):
        relative = point.displacement[end] - point.displacement[start]
        return point.stretch * (network.separation(start, end) + relative)

    first, vertex, last = network.angles.T
    pairs = torch.triu_indices(network.n_beads, network.n_beads, 1)
    lj = PROTOCOL.lj
    return (
        potentials.harmonic_bond(
            vectors(*network.bonds.T), network.stiffness, network.rest_length
        ).sum()
        + potentials.harmonic_angle(
            vectors(vertex, first),
            vectors(vertex, last),
            network.angle_stiffness,
            network.rest_angle.deg2rad(),
        ).sum()
        + potentials.lennard_jones(vectors(*pairs), lj.epsilon, lj.sigma, lj.cutoff).sum()
    )


def random_point(network, seed, size=0.05):
    random = torch.Generator().manual_seed(seed)
    noise = torch.randn(network.n_beads + 1, 2, generator=random, dtype=torch.float64)
    return Point(size * noise[1:], 1 + size / 2 * noise[0])


@given(seed=st.integers(0, 10_000))
def test_energy_forces_and_second_derivatives_match_plain_pytorch(seed):
    network = lattice(5, seed=seed, angles=True)
    point, direction = random_point(network, seed), random_point(network, seed + 1, size=1)
    names = ("positions", "box", "stiffness", "rest_length", "angle_stiffness", "rest_angle")
    inputs = [value.requires_grad_() for value in (*point, *(getattr(network, n) for n in names))]
    field = ForceField(network, PROTOCOL)

    def second_derivatives(gradient):
        along = sum((part * step).sum() for part, step in zip(gradient, direction, strict=True))
        return torch.autograd.grad(along, inputs)

    energy = plain_energy(network, point)
    expected = torch.autograd.grad(energy, point, create_graph=True)
    gradient = field.gradient(point)
    assert field.energy(point) == pytest.approx(energy.item(), rel=1e-10)
    torch.testing.assert_close(tuple(gradient), expected)
    torch.testing.assert_close(second_derivatives(gradient), second_derivatives(expected))


def test_second_derivatives_match_finite_differences():
    network = lattice(4, angles=True)
    names = ("positions", "box", "stiffness", "rest_length", "angle_stiffness", "rest_angle")

    def gradient(displacement, stretch, *values):
        changed = network.replace(**dict(zip(names, values, strict=True)))
        return tuple(ForceField(changed, PROTOCOL).gradient(Point(displacement, stretch)))

    inputs = (*random_point(network, 0), *(getattr(network, name) for name in names))
    assert torch.autograd.gradcheck(gradient, [x.requires_grad_() for x in inputs], fast_mode=True)


def three_beads(last, rest_angle):
    return lattice(4).replace(
        positions=torch.tensor([[1.0, 2.0], [2.0, 2.0], last], dtype=torch.float64),
        masses=torch.ones(3, dtype=torch.float64),
        ids=torch.arange(1, 4),
        bonds=torch.tensor([[0, 1]]),
        stiffness=torch.ones(1, dtype=torch.float64),
        rest_length=torch.ones(1, dtype=torch.float64),
        angles=torch.tensor([[0, 1, 2]]),
        angle_stiffness=torch.ones(1, dtype=torch.float64),
        rest_angle=torch.tensor([rest_angle], dtype=torch.float64),
    )


@pytest.mark.parametrize(
    ("last", "lj"),
    [([3.0, 2.0004], None), ([2.0, 3.05002], LennardJones(1.0, 1.0, 1.05))],
    ids=["kink at 180 degrees", "ramp at the cutoff"],
)
def test_rounded_corners_have_consistent_derivatives(last, lj):
    field = ForceField(three_beads(last, rest_angle=170.0), Protocol(lj=lj))
    displacement, stretch = field.rest
    nudge = torch.zeros_like(displacement)
    nudge[2, 1] = 1e-7
    rise = field.energy(Point(nudge, stretch)) - field.energy(Point(-nudge, stretch))
    slope = field.gradient(field.rest).displacement[2, 1].item()
    assert slope == pytest.approx(rise / 2e-7, rel=1e-5) != 0
    assert torch.autograd.gradcheck(
        lambda u: field.gradient(Point(u, stretch)).displacement,
        displacement.clone().requires_grad_(),
        eps=1e-8,
        atol=1e-3,
    )


def test_pairs_include_every_image_in_a_small_box():
    box = torch.tensor([1.0, 5.0], dtype=torch.float64)
    positions = torch.tensor([[0.1, 0.0], [7.4, -5.0]], dtype=torch.float64)
    pairs, images = close_pairs(positions, box, reach=1.1)
    vectors = positions[pairs[:, 1]] - positions[pairs[:, 0]] + images * box
    assert sorted(vectors.norm(dim=1).tolist()) == pytest.approx([0.3, 0.7, 1.0, 1.0])


def test_the_pair_list_follows_a_large_move():
    network = lattice(6)
    field = ForceField(network, PROTOCOL)
    point = Point(field.rest.displacement, torch.tensor([0.7, 0.72], dtype=torch.float64))
    assert math.isclose(field.energy(point), plain_energy(network, point), rel_tol=1e-10)
