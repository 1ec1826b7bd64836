"""Large networks that friction hardly holds: the coarse grid, the soft spots and the patches."""

import numpy as np
import pytest
import torch

import gmds
from fix.harness import fix, run_cases, start
from gmds.lattices import without_dangling
from small_networks import lattice

pytestmark = pytest.mark.filterwarnings("ignore::gmds.GmdsWarning")
SLOW = gmds.Protocol(rate=1e-9)
COUNTED = """
timestep 1e6
{fix}variable each equal f_coarse[3]
fix all all vector 1 v_each
@start
run 10
print "ITERATIONS $(sum(f_all))"
@end
"""


def diluted(side, fewest_bonds, **options):
    """Beads in a straight row of two bonds buckle as soon as it is compressed."""
    whole = lattice(side, **options)
    chosen = whole.bonds.numpy()[np.random.default_rng(0).random(len(whole.bonds)) < 0.85]
    pairs = {tuple(pair) for pair in without_dangling(chosen, fewest_bonds)}
    kept = torch.tensor([tuple(pair) in pairs for pair in whole.bonds.numpy()])
    return whole.replace(
        **{name: getattr(whole, name)[kept] for name in ("bonds", "stiffness", "rest_length")}
    )


def in_the_fix(networks, folder, ranks=1):
    cases = {}
    for name, network in networks.items():
        network.write(folder / f"{name}.data")
        before = f"atom_style bond\ndimension {network.dimension}"
        run = COUNTED.format(fix=fix("none", "erate -1e-9"))
        cases[name] = start(before, data=f"{name}.data") + run
    return run_cases(cases, folder, ranks)


def iterations(result):
    return float(result.log.split("\nITERATIONS ")[-1].split()[0])


def test_iterations_do_not_grow_with_the_size(tmp_path):
    found = in_the_fix({"small": lattice(36), "large": lattice(144)}, tmp_path)
    assert 0 < iterations(found["large"]) < 1.3 * iterations(found["small"])


def test_soft_spots_end_where_lammps_minimises_to_on_any_ranks(tmp_path):
    networks = {"plane": diluted(48, 2), "solid": gmds.Network.jam(2200, dimension=3)}
    one, two = (in_the_fix(networks, tmp_path, ranks) for ranks in (1, 2))
    for name in networks:
        assert two[name]["end"].nu == pytest.approx(one[name]["end"].nu, abs=1e-6)
    static = (
        "@start\nchange_box all x scale 0.99 remap\nfix box all box/relax y 0.0 nreset 100\n"
        "minimize 0 1e-5 20000 200000\n@end"
    )
    script = start("atom_style bond", static, "plane.data")
    truth = run_cases({"plane": script}, tmp_path)["plane"]
    expected = truth["end"].poisson_ratio(truth["start"])
    assert one["plane"]["end"].nu == pytest.approx(expected, abs=2e-4)
    assert iterations(one["plane"]) < 1000


@pytest.mark.parametrize(
    ("network", "settings"),
    [
        (diluted(34, 2, angles=True), {}),
        (diluted(34, 3), {"supports": [gmds.Support([1, 600], velocity=(0, 0))]}),
    ],
    ids=["angles", "pinned beads"],
)
def test_the_gradient_of_a_slow_compression(network, settings):
    simulator = gmds.Simulator("none", tolerance=1e-8)
    protocol = SLOW.replace(strain=0.004, **settings)
    direction = torch.linspace(0, 900, len(network.bonds), dtype=torch.float64).sin()

    def ratio(amount):
        changed = network.replace(stiffness=network.stiffness * (amount * direction).exp())
        return gmds.poisson_ratio(simulator(changed, protocol))

    amount = torch.zeros((), dtype=torch.float64, requires_grad=True)
    ratio(amount).backward()
    expected = (ratio(1e-3) - ratio(-1e-3)).item() / 2e-3
    assert abs(expected) > 1e-5
    assert amount.grad.item() == pytest.approx(expected, rel=2e-3)
