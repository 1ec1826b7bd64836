import numpy as np
import pytest
import torch

import gmds
from design import geometry
from design.geometry import QUICK
from gmds import observables
from gmds.design import Target, targets
from gmds.design.problem import Problem
from gmds.design.region import Region
from gmds.design.variables import Variables
from small_networks import lattice


def in_lammps(network, **settings):
    return gmds.compress(network, engine="lammps", **QUICK, **settings)


@pytest.mark.parametrize("model", ["none", "default"])
@pytest.mark.parametrize("lj", [None, gmds.LennardJones()])
def test_design_gradient_matches_finite_differences(model, lj):
    network = lattice(4, angles=True, prestress=0.02)
    pocket = observables.Pocket.around(network, 6, 1.5)
    strain = torch.linspace(0.002, 0.01, 9)
    objective = (
        targets.poisson_ratio(-0.3)
        + targets.pocket_poisson_ratio(pocket, 0.0)
        + targets.load_fraction(pocket, 0.2)
        + targets.stress_curve(strain, strain * (2 - 50 * strain), final_strain=0.01)
        + (lambda trajectory: 1e3 * trajectory.displacement.square().mean())
    )
    region = Region(Variables(network, "both", (0.01, 5)), 0.3, 20, None)
    engine = gmds.Simulator(model, tolerance=1e-8)
    problem = Problem(region, objective.terms, engine, gmds.Protocol(lj=lj))
    point, direction = np.random.default_rng(0).normal(size=(2, len(region.variables.free)))
    point *= 0.02
    trial = problem.simulate(point, {}, 1.0)
    assert trial.cost == pytest.approx(objective(trial.trajectory).item())
    ahead, behind = (problem.simulate(point + h * direction, {}, 1.0).cost for h in (1e-6, -1e-6))
    slope = problem.linearise(trial, 1.0).gradient() @ direction
    assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-4)


def test_pocket_observables_of_a_uniform_deformation():
    network = lattice(6)
    stretch = torch.tensor([[1, 1], [0.99, 1.003]], dtype=torch.float64)
    run = gmds.Trajectory(
        network=network,
        protocol=gmds.Protocol(),
        time=torch.arange(2.0),
        stretch=stretch,
        displacement=torch.zeros(2, 36, 2),
        stress=torch.zeros(2),
    )
    corner = observables.Pocket.around(network, 1, 1.5)
    assert corner.beads[[0, 1, 5, 6, 30]].all(), "the pocket reaches across the periodic edges"
    assert observables.pocket_poisson_ratio(run, corner) == pytest.approx(0.3)
    whole = observables.Pocket.around(network, 1, 100)
    assert observables.load_fraction(run, whole) == pytest.approx(1)
    virial = observables.bond_virials(run).sum() / (stretch[1] * network.box).prod()
    field = gmds.physics.force_field.ForceField(network, run.protocol)
    point = field.rest._replace(stretch=stretch[1])
    assert virial == pytest.approx(field.stress(point).sum().item())


def test_both_axes_with_a_modulus_floor(small):
    design = gmds.optimize(small, poisson=-0.4, both_axes=True, min_modulus=0.9, **QUICK)
    assert design.target_met
    for axis in "xy":
        before, after = (in_lammps(network, axis=axis) for network in (small, design.network))
        assert gmds.poisson_ratio(after) == pytest.approx(-0.4, abs=0.01)
        assert after.stress[-1] >= 0.9 * before.stress[-1]
    assert design.validated["poisson_ratio_y"] == pytest.approx(gmds.poisson_ratio(after).item())


def test_the_modulus_floor_holds_against_a_target_out_of_reach(small):
    limits = {"vary": "stiffness", "stiffness_range": (0.01, 1.2), "min_modulus": 0.8}
    design = gmds.optimize(small, poisson=-2, model="none", epochs=50, **limits, **QUICK)
    assert not design.target_met
    assert design.validated["poisson_ratio"] < 0.1
    assert 0.8 <= design.validated["youngs_modulus"] / design.initial["youngs_modulus"] < 0.85


@pytest.mark.parametrize(
    ("factor", "settings"), [(1.5, {"lj": (0.01, 1, 1.122)}), (0.5, {"strain": -0.02})]
)
def test_stress_scale(small, factor, settings):
    design = gmds.optimize(small, stress_scale=factor, **settings, **QUICK)
    before, after = (in_lammps(n, stride=20, **settings).stress for n in (small, design.network))
    assert design.target_met
    assert (after / before)[len(after) // 5 :].numpy() == pytest.approx(factor, rel=0.02)


def test_a_curve_sets_the_strain_and_is_followed_between_its_points(small):
    def curve(strain):
        return strain * (1 - 8 * strain)

    points = torch.tensor([0, 0.003, 0.013, 0.02], dtype=torch.float64)
    with pytest.warns(gmds.GmdsWarning, match="strain 0.02, where the stress curve ends"):
        design = gmds.optimize(small, stress_curve=(points, curve(points)), model="none", **QUICK)
    run = in_lammps(design.network, strain=0.02)
    assert run.stress[4:].numpy() == pytest.approx(curve(run.strain[4:]).numpy(), rel=0.02)


def test_only_the_pocket_changes(small):
    design = gmds.optimize(small, pocket=(int(small.ids[0]), 2.5), pocket_load=1.5, **QUICK)
    pocket, network = design.goals.pocket, design.network
    assert torch.equal(network.positions[~pocket.beads], small.positions[~pocket.beads])
    outside = ~pocket.beads[small.bonds].any(dim=1)
    assert torch.equal(network.stiffness[outside], small.stiffness[outside])
    assert geometry.multipliers(small, network)[~pocket.bonds] == pytest.approx(1)
    geometry.assert_within_limits(small, network)
    before, after = in_lammps(small), in_lammps(network)
    shares = [observables.load_fraction(run, pocket) for run in (before, after)]
    assert shares[1] / shares[0] == pytest.approx(1.5, rel=0.03)
    assert after.stress[-1] / before.stress[-1] == pytest.approx(1, abs=0.05)


def test_an_auxetic_pocket_leaves_the_whole_ordinary(small):
    design = gmds.optimize(small, pocket=(int(small.ids[0]), 2.5), pocket_poisson=-0.3, **QUICK)
    run = in_lammps(design.network)
    local = observables.pocket_poisson_ratio(run, design.goals.pocket)
    assert design.target_met and local == pytest.approx(-0.3, abs=0.03)
    bare = targets.pocket_poisson_ratio(design.goals.pocket, -0.3)
    unsteered = gmds.optimize(small, bare, pocket=design.goals.settings.pocket, validate=False)
    assert gmds.poisson_ratio(run) > max(0.2, unsteered.predicted["poisson_ratio"] + 0.02)


@pytest.mark.parametrize(
    "options", [{"engine": "md", "strain": 1e-4}, {"model": "paper"}], ids=["md", "paper"]
)
def test_other_engines_lower_the_ratio(small, options):
    design = gmds.optimize(small, poisson=-0.3, epochs=3, validate=False, **options)
    assert gmds.poisson_ratio(in_lammps(design.network)) < 0.25


def test_the_static_predictor_designs_for_the_ratio_alone(small, tmp_path):
    design = gmds.optimize(small, poisson=0.3, engine="static", epochs=5, output=tmp_path, **QUICK)
    assert design.predicted["poisson_ratio"] < design.history[0]["poisson_ratio"]
    assert design.predicted["youngs_modulus"] is None
    assert "n/a" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.raises(gmds.InputError, match="Poisson's ratio alone"):
        gmds.optimize(small, stress_scale=2, engine="static", validate=False)


def short_sighted(network, protocol):
    """An engine with a real error: it sees only the start from rest."""
    return gmds.Simulator("none")(network, protocol.replace(strain=2e-4))


def test_the_design_goes_on_from_the_error_that_lammps_measures(small):
    design = gmds.optimize(small, poisson=-0.2, engine=short_sighted, validations=8, **QUICK)
    assert design.rounds[0]["miss"] > 3
    assert design.target_met
    assert gmds.poisson_ratio(in_lammps(design.network)) == pytest.approx(-0.2, abs=0.01)


def test_lammps_has_the_last_word(small):
    design = gmds.optimize(small, poisson=-0.2, engine=short_sighted, validations=1, **QUICK)
    assert design.predicted["poisson_ratio"] == pytest.approx(-0.2, abs=0.002)
    assert not design.target_met
    assert "LAMMPS disagreed" in design.reason


def test_an_unstable_validation_keeps_the_design(small):
    design = gmds.optimize(small, poisson=0.2, timestep=0.5, piston_damp=1000)
    assert design.validated is None and not design.target_met
    assert "timestep 0.5" in design.reason


def test_a_plain_function_is_minimised_whatever_its_scale(small):
    def tiny(trajectory):
        return 1e-9 * (gmds.poisson_ratio(trajectory) + 0.1) ** 2

    design = gmds.optimize(small, tiny, model="none", epochs=40, **QUICK)
    assert design.validated["poisson_ratio"] == pytest.approx(-0.1, abs=0.005)
    assert design.validated["tiny"] < 1e-4 * design.initial["tiny"]


def test_a_loss_gives_way_to_a_target(small):
    def poisson_ratio(trajectory):
        return -0.1 * gmds.poisson_ratio(trajectory)

    objective = poisson_ratio + targets.poisson_ratio(0.1)
    design = gmds.optimize(small, objective, vary="stiffness", model="none", validate=False)
    assert design.target_met
    assert design.predicted["poisson_ratio"] == pytest.approx(0.1, abs=0.005)
    assert design.predicted["poisson_ratio_2"] == pytest.approx(-0.01, abs=0.001)


def test_an_own_target_is_confirmed(small):
    early = Target("early_stress", lambda run: run.stress[3], 0.002, 0.02, relative=True)
    design = gmds.optimize(small, early, poisson=0.1, **QUICK)
    assert design.target_met
    assert in_lammps(design.network).stress[3] == pytest.approx(0.002, rel=0.02)


def test_a_target_that_is_met_already_changes_nothing(small):
    design = gmds.optimize(small, min_modulus=0.5, validate=False)
    assert design.target_met and design.epochs == 0
    assert torch.equal(design.network.positions, small.positions)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "nothing to design for"),
        ({"poisson": float("nan")}, "poisson must be a finite number"),
        ({"poison": 0}, "unknown design options: poison"),
        ({"poisson": 0, "vary": "mass"}, "vary must be"),
        ({"poisson": 0, "stiffness_range": (2, 1)}, "0 < LO < HI"),
        ({"poisson": 0, "min_length": 30}, "min-length must be a ratio"),
        ({"poisson": 0, "epochs": -1}, "epochs must be a whole number"),
        ({"poisson": 0, "engine": "lammps"}, "no gradients"),
        ({"poisson": 0, "resume": True}, "needs the output folder"),
        ({"both_axes": True}, "both-axes needs poisson"),
        ({"pocket_poisson": 0.0}, "pocket-poisson needs pocket"),
        ({"pocket_load": 2, "pocket": (999, 2)}, "atom 999, is not in the network"),
        ({"pocket_load": 2, "pocket": (5, 0.1)}, "holds 1 beads"),
        ({"pocket_load": 50, "pocket": (5, 3)}, "cannot carry 50 times"),
        ({"stress_scale": -1}, "stress-scale must be a positive number"),
        ({"stress_curve": ([0.01], [-1])}, "must all be positive"),
        ({"stress_curve": ([0.01], [1]), "strain": -0.01}, "compression is positive in both"),
        ({"objective": lambda run: 1.0}, "returned float"),
        ({"objective": lambda run: run.stress}, "sum them to one"),
        ({"objective": lambda run: run.stress[-1].detach()}, "has no gradient"),
    ],
)
def test_bad_options_name_the_cause(small, options, message):
    with pytest.raises(gmds.InputError, match=message):
        gmds.optimize(small, validate=False, **options)
