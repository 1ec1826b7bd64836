"""The differentiable MD engine, against LAMMPS and against finite differences."""

import pytest
import torch

import gmds
from differences import SMOOTH, assert_gradient_matches
from gmds.observables import displacement_error
from gmds.physics import md
from small_networks import lattice
from support import AUXETIC, PLAIN

SHORT = gmds.Protocol(strain=0.00106, stride=200)


def assert_follows_lammps(network, protocol):
    ours, truth = (gmds.compress(network, protocol, engine=name) for name in ("md", "lammps"))
    assert abs(gmds.poisson_ratio(ours) - gmds.poisson_ratio(truth)) < 0.002
    assert abs(ours.stress[-1] / truth.stress[-1] - 1) < 0.005
    assert displacement_error(ours, truth) < 0.025  # two draws of the thermal noise
    return ours


@pytest.mark.parametrize("path", [PLAIN, AUXETIC], ids=["plain", "auxetic"])
def test_follows_lammps_on_the_reference_networks(path):
    assert_follows_lammps(path, SHORT)


def test_follows_lammps_in_tension_along_y_with_angles_and_lennard_jones():
    protocol = gmds.Protocol(axis="y", strain=-0.005, rate=1e-4, lj=gmds.LennardJones())
    assert_follows_lammps(lattice(6, angles=True, prestress=0.02), protocol)


def test_removes_rotation_as_lammps_does():
    constrained = assert_follows_lammps(PLAIN, SHORT.replace(remove_rotation=True))
    assert displacement_error(constrained, gmds.compress(PLAIN, SHORT, engine="md")) > 0.04


def test_without_friction_the_box_rings_as_in_lammps():
    network, protocol = gmds.Network.read(PLAIN), gmds.Protocol(strain=5e-5, stride=5)
    truth = gmds.compress(network, protocol, engine="lammps").stretch[:, 1]
    ringing = truth.diff(n=2)
    free = md.compress_md(network, protocol, piston_friction=False).stretch[:, 1].diff(n=2)
    # LAMMPS strains the box at the end of a step, so it rings 0.17 radians later.
    assert (free - ringing).norm() < 0.2 * ringing.norm()


def test_the_bath_has_its_temperature():
    network = lattice(8)
    protocol = gmds.Protocol(temperature=1.0, timestep=0.2, piston_damp=1e4, rate=1e-9, strain=1e-6)
    run = md.compress_md(network, protocol.replace(stride=1))
    velocities = run.displacement[500:].diff(dim=0) / protocol.timestep
    mass, boltzmann = 103.64269, 8.617343e-5
    assert mass * velocities.square().mean().item() / boltzmann == pytest.approx(1, abs=0.06)


def test_noise_follows_the_seed_and_not_the_frames(monkeypatch):
    network, protocol = lattice(4), gmds.Protocol(strain=6e-5, stride=600)
    whole = md.compress_md(network, protocol).displacement[-1]
    other = md.compress_md(network, protocol.replace(seed=1)).displacement[-1]
    monkeypatch.setattr(md, "LONGEST_CALL", 70)
    pieces = md.compress_md(network, protocol.replace(stride=150)).displacement[-1]
    assert torch.equal(pieces, whole)
    assert (other - whole).norm() > 0.01 * whole.norm()


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"lj": SMOOTH, "axis": "y", "pressure": 500.0, "piston_damp": 3e4},
        {"remove_rotation": True, "temperature": 1.0, "piston_temperature": 1e4, "piston_damp": 20},
    ],
    ids=["plain", "lennard-jones under pressure", "hot, with a quick chain and no rotation"],
)
def test_gradient_matches_finite_differences(settings):
    # 230 steps a frame take two levels of checkpoints, with a remainder.
    protocol = gmds.Protocol(timestep=0.05, piston_damp=1e4, stride=230, rate=1e-3, strain=0.023)
    assert_gradient_matches(md.compress_md, protocol.replace(**settings), tolerance=1e-4)


def test_an_unstable_run_names_the_timestep():
    with pytest.raises(gmds.ConvergenceError, match=r"unstable at timestep 0\.2,"):
        gmds.compress(PLAIN, engine="md", timestep=0.2, piston_damp=1000)
