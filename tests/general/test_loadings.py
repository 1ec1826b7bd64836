"""Every loading in Python: against LAMMPS, through dumps, and its gradient."""

import re
import warnings

import ase.io
import pytest
import torch

import gmds
from differences import assert_gradient_matches
from general.specimens import LOADINGS, SAMPLE, SMALL, SOLID, tilted
from gmds import observables
from gmds.lammps.reference import compress_reference
from gmds.lammps.script import validation_script
from gmds.training.runs import find_runs, load_run, write_protocol
from support import FIXTURES, run

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(strip with free sides|friction changes|one spring)"
)


def assert_close(found, expected, share):
    assert (found - expected).norm() <= share * expected.norm()


def assert_same_run(found, expected, share):
    for name in ("displacement", "stress", "strain"):
        assert_close(getattr(found, name)[-1], getattr(expected, name)[-1], share)
    assert (found.deformation - expected.deformation)[-1].abs().max() <= share * abs(
        expected.protocol.strain
    )
    if expected.protocol.is_uniaxial:
        assert gmds.poisson_ratio(found).item() == pytest.approx(
            gmds.poisson_ratio(expected).item(), abs=share
        )


@pytest.mark.parametrize("name", LOADINGS)
def test_against_lammps_and_through_its_dump(name, tmp_path):
    network, settings = LOADINGS[name]
    protocol = gmds.Protocol(timestep=0.05, **settings)
    truth = compress_reference(network, protocol, dump=tmp_path / "dump.lammpstrj")
    assert_same_run(gmds.compress(network, protocol), truth, 3e-3)

    network.write(tmp_path / "network.data")
    # A dump shows what the box did, so only the rest is stated.
    stated = {
        k: v
        for k, v in settings.items()
        if k not in ("sides", "tilt") and (k != "axis" or not protocol.drives_box)
    }
    with warnings.catch_warnings(action="error", category=gmds.GmdsWarning):
        warnings.filterwarnings("ignore", ".*one spring")
        dumped = load_run(*find_runs(tmp_path), {k: v for k, v in stated.items() if k != "strain"})
    assert dumped.protocol.describe() == protocol.describe()
    assert_same_run(dumped, truth, 1e-3)

    gmds.io.write_dump(tmp_path / "ours.dump", truth)
    assert_same_run(
        gmds.io.read_trajectory(tmp_path / "ours.dump", network, protocol), dumped, 1e-3
    )
    frames = ase.io.read(tmp_path / "ours.dump", index=":", format="lammps-dump-text")
    shown = torch.from_numpy(frames[-1].positions[:, : network.dimension])
    assert_close(
        shown - shown.mean(dim=0), truth.positions[-1] - truth.positions[-1].mean(dim=0), 1e-9
    )


@pytest.mark.parametrize("name", LOADINGS)
def test_gradient(name):
    network, settings = LOADINGS[name]
    prestress = 1 + 0.002 * torch.linspace(0, 50, len(network.bonds)).sin()
    protocol = gmds.Protocol(**settings).replace(stride=None, strain=0.004, rate=4e-6)
    simulator = gmds.Simulator("default", tolerance=1e-9)
    protocol = protocol.replace(stride=round(protocol.md_steps / 4))
    assert_gradient_matches(
        simulator,
        protocol,
        network.replace(rest_length=network.rest_length * prestress),
        tolerance=1e-3,
        size=3e-5,
        noise=1e-8,
    )


@pytest.mark.parametrize("name", ["shear", "strip", "grips along y", "push", "3D tilted cell"])
def test_the_validation_script_stands_alone(name, tmp_path):
    network, settings = LOADINGS[name]
    protocol = gmds.Protocol(timestep=0.1, **settings)
    network.write(tmp_path / "network.data")
    (tmp_path / "in.validate").write_text(validation_script(network, protocol, "network.data"))
    words = re.findall(
        r"^RESULT (.*)", run("lmp", "-in", "in.validate", cwd=tmp_path).stdout, re.M
    )[0].split()
    expected = gmds.compress(network, protocol)
    assert float(words[-1]) == pytest.approx(expected.stress[-1].item(), rel=2e-3)
    if protocol.is_uniaxial:
        assert float(words[1]) == pytest.approx(gmds.poisson_ratio(expected).item(), abs=2e-3)


def test_a_box_that_flips_in_lammps_is_followed(tmp_path):
    network, protocol = tilted(SMALL, 0.44), gmds.Protocol(axis="xy", strain=0.05, timestep=0.2)
    truth = compress_reference(network, protocol, dump=tmp_path / "dump")
    tilts = re.findall(r"BOX BOUNDS xy.*\n.* (\S+)", (tmp_path / "dump").read_text())
    assert float(tilts[0]) > 0 > float(tilts[-1])
    assert_same_run(gmds.compress(network, protocol), truth, 2e-3)
    assert_same_run(gmds.io.read_trajectory(tmp_path / "dump", network), truth, 1e-4)


def test_a_pushed_pair_follows_itself():
    pushed = gmds.compress(SMALL, push=(3, 20))
    assert observables.pair_response(pushed, 3, 20).item() == pytest.approx(1)
    assert abs(observables.pair_response(pushed, 50, 51)) < 0.5
    assert (pushed.stretch == 1).all()


def test_training_and_scoring_take_any_loading(tmp_path):
    for name in ("shear", "grips", "3D along z"):
        network, settings = LOADINGS[name]
        protocol = gmds.Protocol(timestep=0.1, **settings)
        truth = compress_reference(network, protocol, dump=tmp_path / name / "dump.lammpstrj")
        network.write(tmp_path / name / "network.data")
        write_protocol(tmp_path / name, truth.protocol)
    trained = gmds.train(tmp_path, tmp_path / "model.pt", epochs=2)
    assert trained["training"]["loadings"] == ["2D grips along x", "2D shear xy", "3D along z"]
    assert_same_run(gmds.compress(SOLID, truth.protocol, model=tmp_path / "model.pt"), truth, 3e-3)


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        (SMALL, {"axis": "z"}, "axis z needs a 3D network"),
        (SMALL, {"grips": 1.0}, "grips need free ends"),
        (SAMPLE, {}, "A finite sample needs --grips"),
        (SAMPLE, {"grips": 9.0}, "overlap"),
        (SAMPLE, {"grips": 1.2, "pressure": 1.0}, "periodic along every axis"),
        (SMALL, {"push": (3, 999)}, "atom 999 is not in the network"),
        (SMALL, {"sides": "fixed", "pressure": 1.0}, "a pressure needs sides press"),
        (SMALL, {"temperature": 300.0}, "coarse steps are at zero temperature"),
        (SOLID, {"model": "paper"}, "model paper was made for .* and not for 3D"),
        (SAMPLE, {"model": "paper", "grips": 1.2, "rate": 1e-5}, "and not for grips"),
        (
            SMALL.with_law("bond", "morse", 1, 1, SMALL.rest_length),
            {"model": "paper"},
            "not for morse",
        ),
        (SMALL, {"model": FIXTURES / "model-v1" / "model.pt", "axis": "xy"}, "and not for shear"),
        (SMALL, {"engine": "md", "sides": "volume"}, "engine md was made .* not for sides volume"),
    ],
)
def test_refusals_name_their_cause(network, options, message):
    with pytest.raises(gmds.InputError, match=message):
        gmds.compress(network, **options)


def test_the_start_of_a_push_keeps_its_pace():
    whole = gmds.compress(SMALL, push=(3, 20), model="none")
    part = whole.sampled(1, 2, round(whole.protocol.md_steps / 10))
    assert (part.protocol.rate, part.protocol.damp) == (whole.protocol.rate, whole.protocol.damp)
    assert part.protocol.duration == pytest.approx(part.time[-1].item())
