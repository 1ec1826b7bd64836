"""Unstable states are left as molecular dynamics leaves them, and the user is told once."""

import numpy as np
import pytest
import torch

import gmds
from fix.harness import assert_same, fix, run_cases, start
from lattices import lattice, struts
from support import AUXETIC, FAULTS, PLAIN, warnings_raised

pytestmark = pytest.mark.filterwarnings("ignore::gmds.GmdsWarning")

# Plain LAMMPS's ratio and modulus, and the modulus without buckling.
BUCKLING = {
    "kagome": (-0.998, 0.0015, 1.15),
    "square": (0.0, 0.0014, 2.0),
    "struts": (0.331, 0.229, 0.767),
}


def compress(network, **settings):
    """The ratio, the modulus, and the warnings of a branch."""
    with warnings_raised() as texts:
        run = gmds.compress(network, **settings)
    branches = [text for text in texts if "open to chance" in text]
    return gmds.poisson_ratio(run).item(), gmds.youngs_modulus(run).item(), branches


@pytest.mark.parametrize("stride", [None, 5000, 500])
@pytest.mark.parametrize("name", BUCKLING)
def test_perfect_lattices_buckle(name, stride):
    ratio, modulus, branches = compress(FAULTS / f"{name}.data", units="lj", stride=stride)
    expected_ratio, expected_modulus, unbuckled = BUCKLING[name]
    assert ratio == pytest.approx(expected_ratio, abs=0.005)
    assert modulus == pytest.approx(expected_modulus, abs=0.01 * unbuckled)
    assert len(branches) == 1
    assert "between strains 0" in branches[0]


@pytest.mark.parametrize(
    ("network", "unbuckled"),
    [
        (lattice("kagome", 3, 2), 1.15),
        (lattice("square", 5, 7), 2.0),
        (lattice("honeycomb", 2, 3), 1.15),
        (struts(3, 2), 0.767),
    ],
    ids=["kagome", "square", "honeycomb", "struts"],
)
def test_other_sizes_match_lammps(network, unbuckled):
    ratio, modulus, _ = compress(network, units="lj")
    true_ratio, true_modulus, _ = compress(network, units="lj", engine="lammps", timestep=0.1)
    assert ratio == pytest.approx(true_ratio, abs=0.005)
    assert modulus == pytest.approx(true_modulus, abs=0.01 * unbuckled)


@pytest.mark.parametrize("settings", [{"units": "metal"}, {"units": "lj", "rate": 1e-9}])
def test_buckling_that_is_sudden_against_the_step(settings):
    ratio, _, branches = compress(FAULTS / "kagome.data", model="none", **settings)
    assert ratio == pytest.approx(-1, abs=0.005)
    assert len(branches) == 1


def test_growth_takes_time():
    kagome = lattice("kagome", 5, 3)
    ratio, _, branches = compress(kagome.replace(masses=1e6 * kagome.masses))
    assert ratio == pytest.approx(0.331, abs=0.002)
    assert not branches


@pytest.mark.parametrize("network", [PLAIN, AUXETIC, struts(3, 2, bending=0.5)], ids=range(3))
def test_stable_runs_get_no_warning(network):
    assert not compress(network)[2]


def test_a_long_step_follows_the_snaps_of_a_design():
    network = gmds.optimize(gmds.Network.jam(60, seed=3), poisson=-0.8, validate=False).network
    ratio, _, branches = compress(network, strain=0.2, stride=100_000)
    true_ratio = compress(network, strain=0.2, engine="lammps", timestep=0.5)[0]
    assert ratio == pytest.approx(true_ratio, abs=0.005)
    assert len(branches) == 1


def test_the_gradient_through_buckling_matches_finite_differences():
    network = struts(3, 2)

    def modulus(scale):
        changed = network.replace(angle_stiffness=scale * network.angle_stiffness)
        return gmds.youngs_modulus(gmds.compress(changed, units="lj", model="none"))

    scale = torch.ones((), dtype=torch.float64, requires_grad=True)
    (gradient,) = torch.autograd.grad(modulus(scale), scale)
    expected = (modulus(1 + 1e-4) - modulus(1 - 1e-4)).item() / 2e-4
    assert gradient.item() == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("vary", ["both", "stiffness"])
def test_a_design_starts_from_a_perfect_lattice(vary):
    settings = {"units": "lj", "timestep": 0.1}
    design = gmds.optimize(FAULTS / "triangular.data", poisson=-0.3, vary=vary, **settings)
    assert design.validated["poisson_ratio"] == pytest.approx(-0.3, abs=0.002)


def test_the_fix_buckles_alike_on_any_ranks_and_across_a_restart(tmp_path):
    cases = {}
    for name in BUCKLING:
        angles = "angle_style harmonic" if name == "struts" else ""
        cases[name] = (
            f"{start(angles, data=FAULTS / f'{name}.data', units='lj')}{fix()}run 10\n@end"
        )
    cases["resumed"] = cases["kagome"].replace(
        "run 10", f"run 1\nwrite_restart half\nclear\nread_restart half\n{fix()}run 9"
    )
    one, two = (run_cases(cases, tmp_path, ranks) for ranks in (1, 2))
    for name, (ratio, modulus, unbuckled) in BUCKLING.items():
        end = one[name]["end"]
        assert end.nu == pytest.approx(ratio, abs=0.005)
        assert end.thermo["Pxx"] / 0.01 == pytest.approx(modulus, abs=0.01 * unbuckled)
        assert one[name].log.count("open to chance") == 1
        assert two[name]["end"].nu == pytest.approx(end.nu, abs=1e-6)
        np.testing.assert_allclose(two[name]["end"].unwrapped, end.unwrapped, atol=1e-5)
        in_python = gmds.compress(FAULTS / f"{name}.data", units="lj")
        np.testing.assert_allclose(in_python.positions[-1], end.unwrapped, atol=1e-4)
    assert_same(one["resumed"]["end"], one["kagome"]["end"])
