"""Python's engine against what LAMMPS measures."""

import pytest
import torch

import gmds
from gmds.observables import displacement_error
from gmds.physics.relaxation import relax
from small_networks import lattice
from support import AUXETIC, PLAIN

LJ = gmds.LennardJones()


@pytest.mark.parametrize("model", ["none", "default"])
@pytest.mark.parametrize(
    ("file", "settings", "ratio", "stress"),
    [
        (PLAIN, {"strain": 0.00046}, 0.3882, 6.562e-4),
        (PLAIN, {}, 0.4157, 1.3269e-2),
        (PLAIN, {"strain": 0.05}, 0.4126, 6.231e-2),
        (PLAIN, {"lj": LJ}, 0.4200, 1.4926e-2),
        (AUXETIC, {"strain": 0.00046}, -0.2995, 3.138e-4),
        (AUXETIC, {}, -0.4986, 4.168e-3),
        (AUXETIC, {"strain": 0.05}, -0.5362, 1.8441e-2),
        (AUXETIC, {"lj": LJ}, -0.2068, 8.471e-3),
    ],
)
def test_stored_reference_values(model, file, settings, ratio, stress):
    trajectory = gmds.compress(file, model=model, **settings)
    assert gmds.poisson_ratio(trajectory).item() == pytest.approx(ratio, abs=1e-3)
    assert trajectory.stress[-1].item() == pytest.approx(stress, rel=1e-3)


@pytest.mark.parametrize(
    "settings",
    [
        {"axis": "y", "lj": LJ},
        {"strain": -0.01, "pressure": 3000.0},
        {"units": "lj", "timestep": 0.01, "rate": 1e-4, "damp": 1.0},
    ],
    ids=["along y", "tension under pressure", "lj units"],
)
def test_other_protocols_match_a_real_lammps_run(settings):
    network = lattice(6, angles=True, prestress=0.02)
    if "units" in settings:
        network = network.replace(masses=torch.ones_like(network.masses))
    protocol = gmds.Protocol(**{"timestep": 0.05, **settings})
    ours, truth = (gmds.compress(network, protocol, engine=name) for name in ("gmds", "lammps"))
    assert abs(gmds.poisson_ratio(ours) - gmds.poisson_ratio(truth)) < 2e-3
    torch.testing.assert_close(ours.stress[-1], truth.stress[-1], rtol=2e-3, atol=0)
    assert displacement_error(ours, truth) < 0.02


def test_the_network_improves_on_itpo_alone():
    protocol = gmds.Protocol(timestep=0.05, stride=500)
    truth = gmds.compress(AUXETIC, protocol, engine="lammps")
    with_network, alone = (
        displacement_error(gmds.compress(AUXETIC, protocol, model=model), truth)
        for model in ("default", "none")
    )
    assert with_network < alone < 0.01


def test_relaxation_leaves_no_force_and_no_stress():
    network = lattice(6, angles=True, prestress=0.1)
    protocol = gmds.Protocol(lj=LJ)
    relaxed, residual = relax(network, protocol)
    assert residual < 1e-9
    assert (relaxed.box - network.box).abs().min() > 1e-3
    torch.testing.assert_close(relaxed.center, network.center)
    assert gmds.compress(relaxed, protocol, model="none").stress[0].abs() < 1e-9


def test_the_answer_does_not_depend_on_the_unit_of_length():
    network = gmds.Network.read(AUXETIC)
    lengths = {n: 1e-9 * getattr(network, n) for n in ("positions", "box", "origin", "rest_length")}
    expected, found = (gmds.compress(each) for each in (network, network.replace(**lengths)))
    torch.testing.assert_close(found.stretch, expected.stretch, rtol=0, atol=1e-7)


def test_a_stride_outside_the_models_range_is_refused_with_both_values():
    with pytest.raises(gmds.InputError, match=r"step of 0\.01 .* takes steps from 0\.2 to 2500"):
        gmds.compress(PLAIN, stride=1)


def test_the_default_stride_is_fitted_to_the_model():
    trajectory = gmds.compress(PLAIN, damp=0.2)
    assert trajectory.time[1].item() == pytest.approx(50)
    assert trajectory.strain[-1].item() == pytest.approx(0.01)


def test_a_models_only_stride_need_not_divide_the_run():
    trajectory = gmds.compress(lattice(4), model="paper", strain=0.00041, itpo=0)
    assert trajectory.protocol.stride == 200
    assert trajectory.strain[-1].item() == pytest.approx(0.00041)


def test_a_collapse_is_an_error():
    with pytest.raises(gmds.ConvergenceError, match="did not converge"):
        gmds.compress(lattice(4), model="none", pressure=1e8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"device": "tpu"}, "unknown device tpu"),
        ({"engine": "abacus"}, "unknown engine 'abacus'"),
        ({"itpo": 0}, "whole acceleration"),
        ({"strain": 2.0}, r"1% is 0\.01"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(gmds.InputError, match=message):
        gmds.compress(PLAIN, **options)
