import itertools

import numpy as np
import pytest
import torch

import gmds
from design import geometry
from gmds.design.crossings import CrossingLimit
from gmds.design.nearby import in_rectangles
from gmds.design.region import Region
from gmds.design.variables import Variables
from small_networks import lattice


def push(network, objective=None, **options):
    """Aim far out of reach, so that the design presses against its limits."""
    target = {} if objective else {"poisson": -20.0}
    options = {"epochs": 30, "model": "none", "validate": False, **target, **options}
    return gmds.optimize(network, objective, **options)


def test_limits_hold_where_the_design_presses_on_them(small):
    limits = {"min_length": 0.6, "min_angle": 30, "stiffness_range": (0.5, 1.5)}
    design = push(small, **limits)
    geometry.assert_within_limits(small, design.network, **limits)
    assert geometry.smallest_angles(design.network).min() < 30.2
    assert (geometry.lengths(design.network) / geometry.lengths(small)).min() < 0.61
    assert not design.target_met
    assert "smallest angle" in design.reason and "stiffness range" in design.reason


@pytest.mark.parametrize("limit", [1e-3, 0.2])
def test_rmsd_limit_is_reached_and_not_passed(small, limit):
    design = push(small, vary="positions", max_rmsd=limit)
    assert 0.98 * limit < geometry.rmsd(small, design.network) <= limit
    assert design.rmsd == pytest.approx(geometry.rmsd(small, design.network))
    assert geometry.multipliers(small, design.network) == pytest.approx(1)


def test_stiffness_alone_moves_nothing(small):
    design = push(small, vary="stiffness", epochs=3, stiffness_range=(2, 3))
    assert torch.equal(design.network.positions, small.positions)
    assert torch.equal(design.network.rest_length, small.rest_length)
    geometry.assert_within_limits(small, design.network, stiffness_range=(2, 3))


def test_beads_that_are_drawn_together_cross_no_bond():
    """Without diagonals and with no angle limit, only the crossing limit is in the way."""
    full = lattice(6, angles=True)
    network = full.without_bonds(torch.arange(len(full.bonds)) >= 72)

    def distance(trajectory):
        return (trajectory.network.positions[7] - trajectory.network.positions[22]).norm()

    design = push(network, distance, vary="positions", min_angle=0, epochs=40)
    assert design.predicted["distance"] < 0.3 * design.initial["distance"]
    assert not geometry.crossings(design.network)


def test_a_limit_that_the_input_breaks_gets_no_worse(small):
    with pytest.warns(gmds.GmdsWarning, match="angles under 50°"):
        design = push(small, min_angle=50, vary="positions", epochs=10)
    geometry.assert_within_limits(small, design.network, min_angle=0)
    assert (
        geometry.smallest_angles(design.network).min()
        >= geometry.smallest_angles(small).min() - 1e-7
    )
    assert design.predicted["poisson_ratio"] < design.initial["poisson_ratio"] - 0.02
    assert "angles under 50°" in design.notes[0]


def test_limit_gradients_match_finite_differences(small):
    variables = Variables(small, "both", (0.01, 5))
    moves, direction = np.random.default_rng(0).normal(size=(2, small.n_beads, 2))
    moves *= 0.05
    limits = [
        *Region(variables, 0.3, 20, 0.3).limits.values(),
        CrossingLimit(variables, moves, 0.4),
    ]
    for limit in limits:
        rows = limit(moves)
        ahead, behind = (limit(moves + h * direction).slack for h in (1e-6, -1e-6))
        assert len(rows.slack)
        expected = (rows.gradient * direction[rows.beads]).sum(axis=(1, 2))
        assert (ahead - behind) / 2e-6 == pytest.approx(expected, abs=1e-7)


def test_prestress_and_angles_follow_the_beads():
    network = lattice(5, angles=True, prestress=0.03).without_bonds([0, 7])
    variables = Variables(network, "both", (0.01, 5))
    same = variables.apply(torch.from_numpy(variables.start()))
    assert torch.equal(same.rest_length, network.rest_length)
    assert torch.equal(same.rest_angle, network.rest_angle)

    design = push(network, poisson=0.0)
    assert design.target_met
    strain = geometry.lengths(design.network) / design.network.rest_length.numpy()
    assert strain == pytest.approx(geometry.lengths(network) / network.rest_length.numpy())
    assert (design.network.rest_angle - network.rest_angle).abs().max() > 1


def test_the_design_does_not_depend_on_the_units(small):
    """Lengths × 1000 and K, like the mass, × 50: the dynamics are the same."""
    scaled = small.replace(
        **{n: 1000 * getattr(small, n) for n in ("positions", "box", "origin", "rest_length")},
        stiffness=50 * small.stiffness,
        masses=50 * small.masses,
    )
    first, second = (push(network, poisson=-0.2).network for network in (small, scaled))
    assert torch.allclose(second.positions / 1000, first.positions, atol=1e-3)
    assert torch.allclose(second.stiffness / 50, first.stiffness, rtol=1e-2)


@pytest.mark.parametrize("periodic", [(True, True), (True, False), (False, False)])
def test_the_search_for_beads_near_bonds_misses_none(periodic):
    random, cell = np.random.default_rng(0), np.array([[6.0, 4.0], [0.0, 5.0]])
    points, centers = random.uniform(-9, 9, (2, 60, 2))
    halves = random.uniform(0.1, 2.2, (60, 2))
    point, box, offset = in_rectangles(points, centers, halves, cell, periodic)
    inside = (np.abs(offset) < halves[box]).all(axis=1)
    shifts = np.array(list(itertools.product(*(range(-7, 8) if p else [0] for p in periodic))))
    every = (points - centers[:, None])[:, :, None] + shifts @ cell.T
    boxes, expected, _ = (np.abs(every) < halves[:, None, None]).all(axis=3).nonzero()
    assert sorted(60 * box[inside] + point[inside]) == sorted(60 * boxes + expected) != []
