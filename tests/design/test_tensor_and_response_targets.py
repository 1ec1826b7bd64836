"""Isotropy, moduli, responses to a push and curves of ν, each measured again by plain LAMMPS."""

import dataclasses
import json

import numpy as np
import pytest
import torch

import gmds
from design.geometry import QUICK
from general.specimens import SAMPLE, SMALL, SOLID, tilted
from gmds.design import Target, isotropy
from gmds.design.probes import Probe
from gmds.elasticity import Elasticity
from gmds.io import read_curve
from gmds.lammps.small_strains import tensor_script
from gmds.observables import pair_response
from gmds.sheet import solve_periodic
from support import run


def scripted_tensor(folder, script="in.validate"):
    lines = run("lmp", "-in", script, "-log", "none", cwd=folder).stdout.splitlines()
    columns = [line.split()[3:] for line in lines if line.startswith("RESULT stiffness")]
    return Elasticity(np.array(columns, dtype=float).T)


@pytest.mark.parametrize("network", [tilted(SMALL, 0.3), tilted(SOLID, 0.2, -0.1, 0.15)])
def test_the_stand_alone_script_gives_the_tensor(network, tmp_path):
    network.write(tmp_path / "net.data")
    (tmp_path / "in.validate").write_text(tensor_script(network, gmds.Protocol(), "net.data"))
    expected = gmds.elastic(network).stiffness
    torch.testing.assert_close(scripted_tensor(tmp_path).stiffness, expected, atol=1e-4, rtol=0)


@pytest.mark.parametrize("dimension", [2, 3])
def test_deviations_vanish_only_for_the_wanted_isotropic_tensor(dimension):
    def tensor(lame, shear):
        stiffness = shear * torch.eye(3 * dimension - 3, dtype=torch.float64)
        stiffness[:dimension, :dimension] += lame + shear * torch.eye(dimension)
        return Elasticity(stiffness)

    wanted = tensor(-0.4, 1.3)
    ratio = wanted.poisson_ratio.item()
    assert isotropy.deviations(wanted, ratio).abs().max() < 1e-6
    assert isotropy.deviations(tensor(-0.3, 1.3), ratio).abs().max() > 0.01
    for row, column in torch.tril_indices(*wanted.stiffness.shape).T:
        changed = wanted.stiffness.clone()
        changed[row, column] += 0.1
        assert isotropy.deviations(Elasticity(changed), ratio).abs().max() > 0.01


def test_an_isotropic_design_with_a_floor_on_its_modulus(tmp_path):
    SMALL.write(tmp_path / "net.data")
    target = ("--poisson", -0.5, "--isotropic", "--min-modulus", 0.6)
    done = run("gmds", "design", "net.data", *target, "-o", "out", "--json", cwd=tmp_path)
    found, result = scripted_tensor(tmp_path / "out"), json.loads(done.stdout)
    assert [found.poisson_min.item(), found.poisson_max.item()] == pytest.approx(
        [-0.5] * 2, abs=0.02
    )
    assert found.youngs_modulus >= 0.6 * gmds.elastic(SMALL).youngs_modulus
    assert result["validated"]["poisson_min"] == pytest.approx(found.poisson_min.item(), abs=1e-3)
    assert 1e-4 < result["robustness"]["spread"]["poisson_min"] < 0.02


def test_moduli_combine_with_a_target_of_the_compression(tmp_path):
    design = gmds.optimize(SMALL, shear_scale=0.7, poisson=0.0, output=tmp_path, **QUICK)
    before, after = gmds.elastic(SMALL), scripted_tensor(tmp_path, "in.validate_tensor")
    assert design.target_met
    assert (after.shear_modulus / before.shear_modulus).item() == pytest.approx(0.7, rel=0.02)
    assert (after.stiffness[2, 2] / before.stiffness[2, 2]).item() == pytest.approx(0.7, rel=0.02)
    assert "RESULT poisson_ratio" in (tmp_path / "in.validate").read_text()


@pytest.mark.parametrize(("kink", "samples"), [(0.5, 0), (1.0, 16)])
def test_the_spread_is_that_of_the_errors_asked_for(tmp_path, kink, samples):
    """The gradient gives it, unless the design sits on a kink."""
    level, error = gmds.elastic(SMALL).bulk_modulus.item(), 0.03

    def measure(tensor):
        return (tensor.bulk_modulus / level - kink).abs()

    own = Target("bulk", measure, 1.0, 0.5, of_tensor=True)
    options = {"epochs": 0, "validate": False, "position_error": 0, "stiffness_error": error}
    found = gmds.optimize(SMALL, own, output=tmp_path, **options).robustness
    noise = torch.randn(100, len(SMALL.bonds), generator=torch.Generator().manual_seed(0))
    copies = [SMALL.replace(stiffness=SMALL.stiffness * (error * each).exp()) for each in noise]
    expected = torch.stack([measure(gmds.elastic(each)) for each in copies]).std().item()
    assert found["samples"] == samples
    assert found["spread"] == {"bulk": pytest.approx(expected, rel=0.4 if samples else 0.15)}


def test_two_pairs_respond_to_a_push(tmp_path):
    SAMPLE.write(tmp_path / "net.data")
    order = SAMPLE.ids[SAMPLE.positions[:, 0].argsort()].tolist()
    push, follows, opposes = order[:2], order[-2:], order[-4:-2]
    pairs = ("--respond", *follows, 1, "--respond", *opposes, -1)
    run("gmds", "design", "net.data", "--push", *push, *pairs, "-o", "out", cwd=tmp_path)
    slower = {"engine": "lammps", "rate": 5e-8, "damp": 3000, "timestep": 1.0}
    for options in (slower, {}, {"strain": 1e-4}):
        measured = gmds.compress(tmp_path / "out" / "network.data", push=push, **options)
        found = [pair_response(measured, *pair).item() for pair in (follows, opposes)]
        assert found == pytest.approx([1, -1], abs=0.05)
    with pytest.warns(gmds.GmdsWarning, match="to a slow, small push"):
        options = {"respond": [(*follows, 1)], "rate": 1e-5, "epochs": 0, "validate": False}
        gmds.optimize(tmp_path / "out" / "network.data", push=push, **options)
    rows = torch.isin(SAMPLE.ids, torch.tensor([*push, *follows, *opposes]))
    designed = gmds.Network.read(tmp_path / "out" / "network.data")
    torch.testing.assert_close(designed.positions[rows], SAMPLE.positions[rows])


def far_pairs():
    order = SAMPLE.ids[SAMPLE.positions[:, 0].argsort()].tolist()
    return order[:2], order[-2:]


def test_the_small_push_gives_way_to_the_stated_one():
    def biased(network, protocol):
        run = gmds.LinearEngine()(network, protocol)
        return dataclasses.replace(
            run, displacement=run.displacement + bias * run.strain[:, None, None]
        )

    push, pair = far_pairs()
    bias = SAMPLE.positions * torch.isin(SAMPLE.ids, torch.tensor(pair))[:, None] * -0.3
    options = {"strain": 1e-6, "validate": False}  # too small for a detour by large rotations
    design = gmds.optimize(
        SAMPLE, push=push, respond=(*pair, 0.0), engine=biased, vary="stiffness", **options
    )
    small = gmds.compress(design.network, engine="linear", push=push, strain=1e-6)
    assert design.target_met and pair_response(small, *pair).item() == pytest.approx(-0.3, abs=0.02)


def test_a_sheet_responds_to_a_push():
    push, pair = far_pairs()
    design = gmds.optimize(SAMPLE, push=push, respond=(*pair, -0.5), sheet=0.12, validate=False)
    run = gmds.compress(design.network, engine="linear", sheet=0.12, push=push, strain=1e-6)
    assert pair_response(run, *pair).item() == pytest.approx(-0.5, abs=0.05)


def test_a_curve_of_the_ratio_from_a_spreadsheet(tmp_path):
    curve = tmp_path / "curve.csv"
    curve.write_text("Poisson’s ratio;Strain (%)\n-0,1;6\n0,1;1\n", encoding="utf-16")
    assert read_curve(curve, "ratio")[1].tolist() == [0.1, -0.1]
    with pytest.warns(gmds.GmdsWarning, match="strain 0.06, where the curve of ν ends"):
        design = gmds.optimize(SMALL, poisson_curve=curve, model="none", **QUICK)
    assert design.target_met
    for strain, ratio in ((0.01, 0.1), (0.035, 0.0), (0.06, -0.1)):
        measured = gmds.compress(design.network, engine="lammps", strain=strain, **QUICK)
        assert gmds.poisson_ratio(measured).item() == pytest.approx(ratio, abs=0.03)


def test_a_validator_gives_the_tensor_by_its_runs():
    network = tilted(SOLID, 0.2, -0.1, 0.15)
    found = Probe.by_runs(gmds.LinearEngine()).tensors(network, gmds.Protocol())
    torch.testing.assert_close(found.stiffness, gmds.elastic(network).stiffness, atol=1e-6, rtol=0)


def test_a_sheet_is_made_isotropic():
    design = gmds.optimize(SMALL, poisson=-0.2, isotropic=True, sheet=0.12)
    found = Elasticity(solve_periodic(design.network, 0.12).stiffness)
    assert design.target_met and design.judge == "fem"
    assert [found.poisson_min.item(), found.poisson_max.item()] == pytest.approx(
        [-0.2] * 2, abs=0.02
    )


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        (SMALL, {"isotropic": True}, "isotropic needs poisson"),
        (SMALL, {"isotropic": True, "poisson": -1.0}, "between -1 and 1"),
        (SOLID, {"isotropic": True, "poisson": 0.6}, "between -1 and 0.5"),
        (SAMPLE, {"bulk_scale": 2}, "periodic along every axis"),
        (SMALL, {"shear_scale": 0}, "shear-scale must be a positive number"),
        (SMALL, {"respond": [(1, 2, 1)]}, "respond needs push"),
        (SMALL, {"push": (1, 2), "respond": [(2, 1, 1)]}, "the pair that is pushed"),
        (SMALL, {"push": (1, 2), "respond": [(3, 3, 1)]}, "two atom ids and a ratio"),
        (SMALL, {"push": (1, 2), "respond": [(3, 4, 1), (4, 3, -1)]}, "twice"),
        (SMALL, {"push": (1, 2), "respond": [(3, 9999, 1)]}, "atom 9999 is not in the network"),
        (SMALL, {"poisson": 0, "poisson_curve": ([0.01], [0])}, "both set the ratio"),
        (SMALL, {"poisson_curve": ([0.05, 0.1], [0, 0]), "strain": 0.01}, "starts at strain 0.05"),
    ],
)
def test_bad_targets_are_named(network, options, message):
    with pytest.raises(gmds.InputError, match=message):
        gmds.optimize(network, **options)
