"""What the user leaves open is fitted to the network, in any units."""

import json
import math
import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import gmds
from gmds.physics.scales import for_design, for_dynamics
from gmds.units import UNITS
from support import AUXETIC, FAULTS, PLAIN, run, warnings_raised

pytestmark = pytest.mark.filterwarnings("ignore::gmds.GmdsWarning")

# Micrometres to centimetres where the style has such lengths, and otherwise near its unit.
LENGTHS = {"si": (1e-6, 1e-2), "cgs": (1e-4, 1.0), "micro": (1.0, 1e4)}


def logarithmic(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


@st.composite
def scales(draw):
    units = draw(st.sampled_from(sorted(UNITS)))
    length = draw(logarithmic(*LENGTHS.get(units, (0.5, 20.0))))
    return units, draw(logarithmic(1e-3, 1e6)), draw(logarithmic(0.1, 1e4)), length


def scaled(network, mass, stiffness, length):
    lengths = ("positions", "box", "origin", "rest_length")
    return network.replace(
        masses=mass * network.masses / network.masses,
        stiffness=stiffness * network.stiffness,
        **{name: length * getattr(network, name) for name in lengths},
    )


@settings(max_examples=6)
@given(scales())
@example(("si", 1e-3, 1e4, 1e-6))
@example(("real", 1e6, 0.1, 1.0))
def test_a_design_is_confirmed_with_nothing_but_the_units(drawn):
    units, *factors = drawn
    network = scaled(gmds.Network.jam(80, seed=1), *factors)
    design = gmds.optimize(network, poisson=-0.3, units=units)
    assert design.validated["poisson_ratio"] == pytest.approx(-0.3, abs=0.01)


@settings(max_examples=200)
@given(scales())
def test_the_validation_is_short_and_fitting_twice_changes_nothing(drawn):
    units, *factors = drawn
    network = scaled(gmds.Network.read(FAULTS / "net.data"), *factors)
    protocol = for_dynamics(network, for_design(network, gmds.Protocol(units=units))[0])
    assert 1000 <= protocol.md_steps <= 500_000
    assert for_dynamics(network, protocol) == protocol


@pytest.mark.parametrize(("name", "units"), [("k1", "metal"), ("k100", "lj"), ("si", "si")])
def test_the_choices_are_recorded_and_repeat_in_plain_lammps(tmp_path, name, units):
    design = gmds.optimize(FAULTS / f"{name}.data", poisson=-0.3, units=units, output=tmp_path)
    assert design.target_met
    result = json.loads((tmp_path / "result.json").read_text())
    assert result["settings"]["protocol"] != gmds.Protocol(units=units).to_dict()
    recorded = result["validated"]["dynamics"]
    script = (tmp_path / "in.validate").read_text()
    assert f"timestep {recorded['timestep']}\n" in script
    assert f" {recorded['piston_damp']} ptemp" in script
    printed = run("lmp", "-in", "in.validate", cwd=tmp_path).stdout
    assert float(re.search(r"^RESULT \w+ (\S+)", printed, re.M)[1]) == pytest.approx(-0.3, abs=2e-3)


@pytest.mark.parametrize("engine", ["lammps", "md"])
@pytest.mark.parametrize("units", ["cgs", "si"])
def test_the_bath_is_cold_for_the_network(units, engine):
    times = {"timestep": 2e-5, "damp": 1e-2, "rate": 1e-2, "piston_damp": 2}
    trajectory = gmds.compress(FAULTS / f"{units}.data", units=units, engine=engine, **times)
    # The SI file has the same masses over stiffness.
    assert gmds.poisson_ratio(trajectory).item() == pytest.approx(0.338, abs=1e-3)
    assert trajectory.protocol.temperature < 1


@pytest.mark.parametrize(
    ("path", "protocol"),
    [
        (PLAIN, gmds.Protocol()),
        (AUXETIC, gmds.Protocol(timestep=0.05, lj=gmds.LennardJones())),
        (PLAIN, gmds.Protocol(timestep=2.0, piston_damp=50000.0)),
        (PLAIN, gmds.Protocol(rate=1e-6, strain=0.00046)),
        (FAULTS / "k1.data", gmds.Protocol(units="lj")),
    ],
)
def test_the_reference_values_stay_where_they_work(path, protocol):
    network = gmds.Network.read(path)
    assert for_design(network, protocol) == (protocol, None)
    assert for_dynamics(network, protocol) == protocol


def test_a_shorter_md_step_leaves_the_frames_where_they_were():
    protocol = for_dynamics(gmds.Network.read(FAULTS / "k1.data"), gmds.Protocol(stride=200))
    assert protocol.timestep < 0.005
    assert protocol.stride * protocol.timestep == pytest.approx(2)


def compress(network, **options):
    with warnings_raised() as texts:
        ratio = gmds.poisson_ratio(gmds.compress(network, model="none", **options)).item()
    return ratio, [text for text in texts if "friction changes" in text]


@pytest.mark.parametrize(("path", "rate"), [(AUXETIC, 3e-5), (AUXETIC, 1e-2), (PLAIN, 1e-3)])
def test_a_high_rate_gets_a_warning_whose_advice_works(path, rate):
    static, _ = compress(path, rate=1e-10)
    ratio, (warning,) = compress(path, rate=rate)
    shift, slow = map(float, re.search(r"about (\S+); with --rate (\S+)", warning).groups())
    assert shift == pytest.approx(ratio - static, rel=0.15)
    ratio, warned = compress(path, rate=slow)
    assert not warned
    assert ratio == pytest.approx(static, abs=0.01)


def test_the_reference_networks_get_no_such_warning():
    assert not compress(PLAIN)[1] + compress(AUXETIC)[1]
