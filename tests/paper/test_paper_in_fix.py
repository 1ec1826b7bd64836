"""The `paper` model in the fix takes the same steps as in Python, on one rank and on two."""

import numpy as np
import pytest

import gmds
from fix.harness import LENNARD_JONES, fix, run_cases, start
from gmds.physics.relaxation import relax
from small_networks import lattice

STEPS = 9
CASES = {  # options of the fix, commands before it, and the same for Python
    "itpo 1": ("", "", 1, {}),
    "itpo off": ("itpo off", "", 0, {}),
    "itpo 3": ("itpo 3", "", 3, {}),
    "pairs": ("axis y press 20", LENNARD_JONES, 1, {"axis": "y", "pressure": 20.0, "lj": ()}),
}


def protocol_of(name):
    return gmds.Protocol(stride=200, strain=STEPS * 2e-5, **CASES[name][3])


@pytest.fixture(scope="module", params=[1, 2], ids=["one rank", "two ranks"])
def results(request, tmp_path_factory):
    folder, scripts = tmp_path_factory.mktemp("paper"), {}
    for index, (name, (options, commands, _, _)) in enumerate(CASES.items()):
        network = relax(lattice(6, angles=True), protocol_of(name)).network
        network.replace(atom_style="angle").write(folder / f"{index}.data")
        setup = start("angle_style harmonic", f"{commands}\ntimestep 2", data=f"{index}.data")
        scripts[name] = f"{setup}{fix('paper', f'erate -1e-5 {options}')}@start\nrun {STEPS}\n@end"
    scripts["no rate"] = f"{setup}{fix('paper', 'erate 0')}run 1"
    scripts["light beads"] = f"{setup}mass * 0.01\n{fix('paper')}run 1"
    return run_cases(scripts, folder, ranks=request.param)


@pytest.mark.parametrize("name", CASES)
def test_same_trajectory_as_python(results, name):
    protocol, every = protocol_of(name), CASES[name][2]
    expected = gmds.compress(lattice(6, angles=True), protocol, model="paper", itpo=every)
    first, last = results[name]["start"], results[name]["end"]
    assert last.nu == pytest.approx(gmds.poisson_ratio(expected).item(), abs=1e-5)
    truth = expected.displacement[-1].numpy()
    assert np.linalg.norm(last.displacement(first) - truth) < 1e-4 * np.linalg.norm(truth)
    assert (last.vector[2] > 0) == (every > 0)


@pytest.mark.parametrize(
    ("name", "message"),
    [("no rate", "erate must not be 0"), ("light beads", "starts a paper model is unstable")],
)
def test_errors_name_their_cause(results, name, message):
    assert message in str(results[name].errors)


def test_it_warns_once_of_what_it_was_not_trained_on(results):
    assert results["itpo 1"].log.count("unlike what the model was trained on: angles") == 1
