"""Learned terms in Python: their derivatives, their symmetries, and what a model refuses."""

import math
from dataclasses import replace

import pytest
import torch

import gmds
from differences import assert_gradient_matches
from general.specimens import SAMPLE, SMALL, SOLID
from gmds.physics.force_field import ForceField, Point
from learned.models import random_model
from small_networks import lattice
from support import warnings_raised

pytestmark = pytest.mark.filterwarnings("ignore:.*friction:gmds.GmdsWarning")


def noise(like, seed):
    return torch.randn(like.shape, generator=torch.Generator().manual_seed(seed), dtype=like.dtype)


@pytest.mark.parametrize("network", [SMALL, SOLID], ids=["2D", "3D"])
def test_derivatives_match_differences(model, network):
    terms, step = gmds.Simulator(model).preset.learn(network), 1e-6
    field = ForceField(network, gmds.Protocol(tilt="free"), terms)
    point = [values + 0.02 * noise(values, 1) for values in field.rest]
    direction = [noise(values, 2) for values in point]

    def shifted(sign):
        return Point(*(p + sign * step * d for p, d in zip(point, direction, strict=True)))

    def slope(field, at):
        return sum((g * d).sum() for g, d in zip(field.gradient(at), direction, strict=True))

    expected = (field.energy(shifted(1)) - field.energy(shifted(-1))) / (2 * step)
    assert slope(field, Point(*point)).item() == pytest.approx(expected, rel=1e-6)

    inputs = {"struts": terms.struts, "corners": terms.corners, "vectors": terms.vectors}
    inputs |= {"displacement": point[0], "stretch": point[1]}

    def along(displacement, stretch, **changed):
        field = ForceField(network, gmds.Protocol(tilt="free"), replace(terms, **changed))
        return slope(field, Point(displacement, stretch))

    tracked = {name: values.clone().requires_grad_() for name, values in inputs.items()}
    along(**tracked).backward()
    for name, values in inputs.items():
        change = step * noise(values, 3) * (values.abs() if name in ("struts", "corners") else 1)
        above, below = (along(**inputs | {name: values + sign * change}) for sign in (1, -1))
        found = (tracked[name].grad * change).sum().item()
        assert found == pytest.approx((above - below).item() / 2, rel=1e-5), name


@pytest.mark.parametrize(
    ("network", "settings"),
    [(lattice(4), {}), (lattice(4), {"axis": "xy"}), (SOLID, {})],
    ids=["2D", "shear", "3D"],
)
def test_the_design_gradient_matches_differences(model, network, settings):
    engine, protocol = (
        gmds.Simulator(model, tolerance=1e-9),
        gmds.Protocol(stride=25000, **settings),
    )
    assert_gradient_matches(engine, protocol, network, tolerance=2e-4, size=2e-5, noise=1e-9)


def test_the_terms_are_unstressed_at_rest_and_matter_under_load(model):
    learned, known = (gmds.compress(SMALL, model=name) for name in (model, "none"))
    assert learned.stress[0].item() == pytest.approx(0, abs=1e-8)
    assert abs(gmds.poisson_ratio(learned) - gmds.poisson_ratio(known)) > 0.02


def turned(network, matrix):
    return network.replace(positions=network.positions @ matrix.T)


def rotation(dimension, angle, mirror):
    spin = torch.zeros(dimension, dimension, dtype=torch.float64)
    spin[0, 1:] = angle
    matrix = torch.linalg.matrix_exp(spin - spin.T)
    matrix[:, 0] *= -1 if mirror else 1
    return matrix


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("dimension", [2, 3])
def test_turning_or_mirroring_the_input_does_so_to_the_answer(model, dimension, mirror):
    network = SAMPLE if dimension == 2 else gmds.lattices.cut_free(SOLID, 4)
    matrix = rotation(dimension, 0.7, mirror)
    order = network.positions[:, 0].argsort()
    held, moved = (network.ids[beads].tolist() for beads in (order[:8], order[-8:]))
    velocity = torch.tensor([-1e-4, 5e-5, 3e-5][:dimension], dtype=torch.float64)

    def motion(network, velocity):
        supports = [
            gmds.Support(held, velocity=(0,) * dimension),
            gmds.Support(moved, velocity=tuple(velocity.tolist())),
        ]
        engine = gmds.Simulator(model, tolerance=1e-8)
        run = engine(network, gmds.Protocol(axis="none", supports=supports))
        return run.positions[-1] - run.positions[0]

    expected = motion(network, velocity) @ matrix.T
    assert expected.abs().max() > 0.05
    found = motion(turned(network, matrix), matrix @ velocity)
    torch.testing.assert_close(found, expected, rtol=0, atol=1e-6)


def test_units_and_size_do_not_matter(model):
    engine = gmds.Simulator(model, tolerance=1e-8)
    length, energy = 7.0, 0.03
    scaled = SMALL.replace(
        **{name: length * getattr(SMALL, name) for name in ("positions", "box", "origin")},
        rest_length=length * SMALL.rest_length,
        stiffness=SMALL.stiffness * energy / length**2,
        masses=SMALL.masses * energy / length**2,
    )
    expected = engine(SMALL)
    for network, factor in ((scaled, energy / length**2), (doubled(SMALL), 1)):
        found = engine(network)
        assert gmds.poisson_ratio(found).item() == pytest.approx(
            gmds.poisson_ratio(expected).item(), abs=1e-6
        )
        assert found.stress[-1].item() == pytest.approx(
            factor * expected.stress[-1].item(), rel=1e-6
        )


def doubled(network):
    """Two copies side by side."""
    count, shift = network.n_beads, torch.tensor([network.box[0], 0])
    start, end = network.bonds.T
    drawn = network.positions[end, 0] - network.positions[start, 0]
    crosses = ((network.bond_vectors()[:, 0] - drawn) / shift[0]).round().long() % 2
    bonds = [torch.stack([start + k * count, end + (k ^ crosses) * count], dim=1) for k in (0, 1)]
    return gmds.Network(
        positions=torch.cat([network.positions, network.positions + shift]),
        box=network.box + shift,
        origin=network.origin,
        masses=network.masses.repeat(2),
        ids=torch.arange(2 * count) + 1,
        bonds=torch.cat(bonds),
        stiffness=network.stiffness.repeat(2),
        rest_length=network.rest_length.repeat(2),
    )


def test_a_structure_or_strain_far_outside_the_training_gets_a_warning(tmp_path):
    ranges = ([-0.3, -0.3, 0.0], [0.3, 0.3, 2 * math.pi])
    narrow = random_model(tmp_path / "narrow.pt", strain=0.01, ranges=ranges)
    with warnings_raised() as texts:
        gmds.compress(SMALL, model=narrow)
    assert not [text for text in texts if "far outside" in text]
    uneven = SMALL.replace(stiffness=SMALL.stiffness * noise(SMALL.stiffness, 0).exp())
    with pytest.warns(gmds.RangeWarning, match=r"stiffnesses at \d+% of the beads"):
        gmds.compress(uneven, model=narrow)
    with pytest.warns(gmds.RangeWarning, match="a strain of over twice the 0.01"):
        gmds.compress(SMALL, model=narrow, strain=0.03)


def test_a_model_refuses_what_it_was_not_made_for(tmp_path, model):
    planar = random_model(tmp_path / "planar.pt", dimensions=(2, 2))
    with pytest.raises(gmds.InputError, match="learned its forces in 2D, and was not made for 3D"):
        gmds.compress(SOLID, model=planar)
    with pytest.raises(gmds.InputError, match="cannot be skipped"):
        gmds.Simulator(model, itpo=0)
    with pytest.raises(gmds.InputError, match="only for a model of a cut sheet"):
        gmds.Simulator(model, sheet=0.1)
