"""Validation with long MD steps, and when it keeps to the protocol's own."""

import pytest

import gmds
from gmds.design import targets
from gmds.lammps.long_steps import longer_steps
from gmds.lammps.reference import compress_reference
from gmds.protocol import Default
from support import AUXETIC, FAULTS, REFERENCE

pytestmark = pytest.mark.filterwarnings("ignore:at strain rate")
SMALL = gmds.Network.read(REFERENCE / "networks" / "small.data")
# As if gmds had chosen it, so that the protocol's own run is brief.
BRIEF = gmds.Protocol(timestep=Default(0.05))


def validated(network, objective, protocol=BRIEF):
    return gmds.optimize(network, objective, protocol=protocol, epochs=0, validations=1).validated


def test_a_strongly_auxetic_network_gets_shorter_steps_and_the_same_answer():
    network = gmds.optimize(SMALL, poisson=-1.0, model="none", validate=False).network
    found = validated(network, targets.poisson_ratio(-1.0), gmds.Protocol())
    assert found["dynamics"]["long_steps"] and 0.05 <= found["dynamics"]["timestep"] < 0.5
    truth = compress_reference(network, gmds.Protocol())
    assert found["poisson_ratio"] == pytest.approx(gmds.poisson_ratio(truth).item(), abs=5e-4)
    stress = truth.stress.tolist()
    assert found["stress"] == pytest.approx(stress, abs=2e-3 * stress[-1])


def test_a_marginal_verdict_and_a_tight_tolerance_take_the_protocols_own_step():
    clear = validated(SMALL, targets.poisson_ratio(0.0))
    assert clear["dynamics"]["long_steps"]
    marginal = validated(SMALL, targets.poisson_ratio(clear["poisson_ratio"] + 0.01))
    tight = validated(SMALL, targets.poisson_ratio(0.0, tolerance=1e-6))
    assert marginal["dynamics"] == tight["dynamics"]
    assert (tight["dynamics"]["timestep"], tight["dynamics"]["long_steps"]) == (0.05, False)


@pytest.mark.filterwarnings("ignore::gmds.GmdsWarning")
def test_a_network_that_buckles_takes_the_protocols_own_step():
    network = gmds.Network.read(FAULTS / "square.data")
    protocol = gmds.Protocol(units="lj", rate=1e-4)
    assert longer_steps(network, [protocol])
    assert not validated(network, targets.poisson_ratio(0.0), protocol)["dynamics"]["long_steps"]


def test_what_the_user_sets_is_kept():
    network = gmds.Network.read(AUXETIC)
    assert not longer_steps(network, [gmds.Protocol(timestep=0.01)])
    damped = longer_steps(network, [gmds.Protocol(piston_damp=2000.0)])
    assert {each.piston_damp for each in damped} == {2000.0} and damped[0].timestep < 0.25
    framed = longer_steps(network, [gmds.Protocol(stride=4000)])
    assert {each.coarse_steps for each in framed} == {25}


def test_light_beads_get_steps_that_are_stable():
    light = SMALL.replace(masses=SMALL.masses / 100)
    longest, finer = longer_steps(light, [gmds.Protocol()])[0], 0.025
    assert longest.timestep > 2 * finer
    runs = [
        compress_reference(light, longest.replace(timestep=t)) for t in (longest.timestep, finer)
    ]
    assert abs(gmds.poisson_ratio(runs[0]) - gmds.poisson_ratio(runs[1])) < 5e-4
