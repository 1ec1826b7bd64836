"""The fix and the Python simulator take the same steps."""

import numpy as np
import pytest

import gmds
from fix.harness import LENNARD_JONES, PRESSURE_UNIT, fix, run_cases, start
from support import AUXETIC

# Name: model, protocol settings, commands after read_data.
JOBS = {
    "none": ("none", {}, ""),
    "default": ("default", {}, ""),
    "short steps": ("default", {"stride": 200, "strain": 2e-4}, ""),
    "paper": ("paper", {"stride": 200, "strain": 2e-4}, ""),
    "pairs": ("default", {"lj": gmds.LennardJones()}, LENNARD_JONES),
    "tension along y": ("default", {"axis": "y", "strain": -0.01}, ""),
}


@pytest.fixture(scope="module")
def both(folder):
    trajectories, cases = {}, {}
    for index, (name, (model, settings, commands)) in enumerate(JOBS.items()):
        protocol = gmds.Protocol(**settings)
        trajectory = trajectories[name] = gmds.compress(AUXETIC, protocol, model=model)
        trajectory.network.write(folder / f"relaxed{index}.data")
        script = start("atom_style bond", commands, f"relaxed{index}.data")
        script += f"timestep {protocol.duration / protocol.coarse_steps}\n"
        script += fix(model, f"erate {protocol.erate} axis {protocol.axis}")
        frames = range(protocol.coarse_steps + 1)
        cases[name] = script + "".join(f"run {min(k, 1)} post no\n@{k}\n" for k in frames)
    return trajectories, run_cases(cases, folder)


@pytest.mark.parametrize("name", JOBS)
def test_same_trajectory(both, name):
    trajectory, result = both[0][name], both[1][name]
    states = [result[str(frame)] for frame in range(len(trajectory.time))]
    expected = trajectory.displacement.detach().numpy()
    found = np.array([state.displacement(states[0]) for state in states])
    assert np.linalg.norm(found - expected) < 1e-5 * np.linalg.norm(expected)
    np.testing.assert_allclose([state.box for state in states], trajectory.box.detach(), rtol=1e-8)
    pressure = 2 * trajectory.protocol.axis
    stress = [state.thermo[f"P{pressure}"] / PRESSURE_UNIT for state in states[1:]]
    np.testing.assert_allclose(stress, trajectory.stress[1:].detach(), rtol=5e-3)


def test_the_network_matters_more_than_that_tolerance(both):
    with_network, without = (both[0][name].displacement for name in ("default", "none"))
    assert (with_network - without).norm() > 3e-5 * without.norm()
