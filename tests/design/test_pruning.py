import dataclasses
import json

import numpy as np
import pytest
import torch

import gmds
from design.geometry import QUICK
from gmds.connectivity import find_pieces
from gmds.design import Target, targets
from gmds.design.annealing import annealed
from gmds.design.flips import DOUBT, Flips
from gmds.design.frame import Frame
from gmds.design.locks import largest_responses
from gmds.design.rigidity import shares
from gmds.design.step import LinearModel
from gmds.design.variables import Variables
from gmds.observables import bond_virials, pair_response

STATIC = {"vary": "bonds", "engine": "linear", "validate": False}
NONE = np.zeros(0, dtype=np.int64)


def rigidity_matrix(network):
    """Each bond's stretch by the beads' moves and, if it is periodic, by the box's strain."""
    vectors = network.bond_vectors().numpy()
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    by_beads = np.zeros((len(units), network.n_beads, network.dimension))
    for sign, ends in zip((-1, 1), network.bonds.numpy().T, strict=True):
        by_beads[np.arange(len(units)), ends] = sign * units
    by_box = units[:, :, None] * vectors[:, None] * all(network.periodic)
    return np.hstack([each.reshape(len(units), -1) for each in (by_beads, by_box)])


def assert_only_pruned(design):
    before, after, kept = design.original, design.network, design.multipliers == 1
    assert (design.multipliers[~kept] == 0).all() and len(after.bonds) < len(before.bonds)
    for name in ("bonds", "stiffness", "rest_length"):
        assert torch.equal(getattr(after, name), getattr(before, name)[kept])
    for name in ("positions", "box", "angles", "rest_angle"):
        assert torch.equal(getattr(after, name), getattr(before, name))
    assert design.to_dict()["removed_bonds"] == before.ids[before.bonds[~kept]].tolist()
    had, has = (each.bonds.ravel().bincount(minlength=each.n_beads) for each in (before, after))
    assert (has >= had.clamp(max=before.dimension + 1)).all()
    assert not find_pieces(after.bonds, after.n_beads).any()
    if not len(before.angles):
        ranks = {np.linalg.matrix_rank(rigidity_matrix(each), 1e-7) for each in (before, after)}
        assert len(ranks) == 1


@pytest.fixture(scope="module")
def sample():
    return gmds.Network.jam(80, seed=2, finite=True)


@pytest.fixture(scope="module")
def solid():
    return gmds.Network.jam(40, seed=0, dimension=3)


@pytest.mark.parametrize("name", ["small", "sample", "solid"])
def test_shares_are_those_of_the_dense_inverse(name, request):
    network, removed = request.getfixturevalue(name), np.array([20, 70])
    rows = rigidity_matrix(network) * (2 * network.stiffness).sqrt().numpy()[:, None]
    kept = np.delete(rows, removed, axis=0)
    direct = rows @ np.linalg.pinv(kept.T @ kept, 1e-11, hermitian=True) @ rows.T
    assert shares(network, removed, np.arange(len(rows))) == pytest.approx(direct, abs=1e-5)


@pytest.mark.parametrize("start", [1.0, 1e-9])
def test_a_share_turns_the_gradient_into_the_whole_effect(small, start):
    def compliance(multiplier):
        scale = torch.ones_like(small.stiffness).index_put((torch.tensor(7),), multiplier)
        return gmds.elastic(small.replace(stiffness=small.stiffness * scale)).compliance[0, 1]

    multiplier, row = torch.tensor(start, dtype=torch.float64, requires_grad=True), np.array([7])
    (slope,) = torch.autograd.grad(before := compliance(multiplier), multiplier)
    sign, removed = (-1, NONE) if start == 1 else (1, row)
    predicted = sign * slope.item() / (1 + sign * shares(small, removed, row).item())
    direct = compliance(1 - multiplier.detach()) - before
    assert predicted == pytest.approx(direct.item(), rel=1e-5)


def test_the_beam_finds_the_best_pair_that_is_allowed():
    random = np.random.default_rng(0)
    floors = np.array([False, False, True])
    model = LinearModel(random.normal(size=3), random.normal(size=(3, 9)), floors, random.random(9))
    prices, coupling = random.random(9), np.diag(np.full(9, np.inf))

    def cost(pair):
        step = np.bincount(pair, minlength=9)
        return (prices + DOUBT**2 * np.square(model.jacobian).sum(axis=0)) @ step - model.gain(step)

    best, *others = sorted(([a, b] for b in range(9) for a in range(b)), key=cost)
    coupling[best, best[::-1]] = np.inf
    _, pairs = Flips(model=model, coupling=coupling, prices=prices).best_sets(2)
    assert pairs.tolist() == others


def test_lammps_confirms_an_auxetic_network(small):
    design = gmds.optimize(small, poisson=-0.4, vary="bonds", model="none", **QUICK)
    assert design.target_met
    assert design.validated["poisson_ratio"] == pytest.approx(-0.4, abs=0.01)
    assert_only_pruned(design)


@pytest.mark.parametrize(("name", "ratio"), [("small", -0.3), ("solid", 0.2)])
def test_lammps_confirms_an_isotropic_network(name, ratio, request):
    network = request.getfixturevalue(name)
    design = gmds.optimize(network, poisson=ratio, isotropic=True, vary="bonds")
    extremes = [design.validated[each] for each in ("poisson_min", "poisson_max")]
    assert extremes == pytest.approx([ratio, ratio], abs=0.02)
    assert_only_pruned(design)


def test_a_far_pair_opposes_the_push(sample):
    left, right = (sample.ids[(sign * sample.positions[:, 0]).argsort()] for sign in (1, -1))
    push, pair = left[:2].tolist(), right[:2].tolist()
    design = gmds.optimize(sample, push=push, respond=(*pair, -1), **STATIC)
    run = gmds.compress(design.network, engine="linear", push=push)
    assert pair_response(run, *pair) == pytest.approx(-1, abs=0.05)
    assert_only_pruned(design)


def small_push(network, push, pairs):
    run = gmds.compress(network, engine="linear", push=push, strain=1e-6)
    return [pair_response(run, *pair[:2]).item() for pair in pairs]


def test_annealing_gives_several_responses_within_the_rules(sample):
    x, y = sample.positions.T
    push, *pairs = (sample.ids[each.argsort()[[0, 3]]].tolist() for each in (x, -x, y, -y))
    respond = [(*pair, ratio) for pair, ratio in zip(pairs, (0.5, -0.5, 0.5), strict=True)]
    variables = Variables(sample, "bonds", (1, 1))
    frame = Frame(variables, variables.start())
    *_, rows = annealed(frame, np.flatnonzero(frame.spare), push, respond, np.random.default_rng(0))
    pruned = sample.without_bonds(torch.from_numpy(rows))
    assert small_push(pruned, push, pairs) == pytest.approx([0.5, -0.5, 0.5], abs=0.15)  # a start
    assert (frame.flipped(rows).excess >= frame.excess.clip(max=0)).all()
    assert np.linalg.matrix_rank(rigidity_matrix(pruned), 1e-7) == 2 * sample.n_beads - 3


def test_a_pair_on_a_bond_that_must_stay_is_called_locked(sample):
    variables = Variables(sample, "bonds", (1, 1))
    staying = sample.bonds[~Frame(variables, variables.start()).spare]
    pair = sample.ids[staying[sample.positions[staying[:, 0], 0].argmax()]].tolist()
    push = sample.ids[sample.positions[:, 0].argsort()[:2]].tolist()
    (bound,) = largest_responses(variables, push, [pair])
    design = gmds.optimize(sample, push=push, respond=(*pair, 2), epochs=10, **STATIC)
    assert 0 < small_push(design.network, push, [pair])[0] < bound < 1
    assert f"Atoms {pair[0]} and {pair[1]} are locked" in design.reason
    assert f"±{bound:.2f}" in design.reason


def test_a_pocket_sheds_load_and_nothing_else_changes(small):
    design = gmds.optimize(small, pocket=(30, 3.0), pocket_load=0.9, min_modulus=0.8, **STATIC)
    pocket, kept = design.goals.pocket, design.multipliers == 1
    assert design.target_met and kept[~pocket.bonds].all()
    loads = bond_virials(gmds.compress(design.network, engine="linear")).abs()
    share = loads[pocket.bonds[kept]].sum() / loads.sum()
    assert share == pytest.approx(0.9 * design.initial["load_fraction"], rel=0.03)
    assert_only_pruned(design)


def test_an_objective_sees_the_rows_of_the_input(small):
    def last_load(run):
        return bond_virials(run)[len(small.bonds) - 1].square() * 1e4

    design = gmds.optimize(small, targets.poisson_ratio(0.2) + last_load, epochs=20, **STATIC)
    assert design.target_met and design.predicted["last_load"] < design.initial["last_load"] / 10
    assert_only_pruned(design)


def test_a_measured_error_puts_bonds_back(small):
    def narrower(network, protocol):
        run = gmds.LinearEngine()(network, protocol)
        pruned = 1 - len(network.bonds) / len(small.bonds)
        shift = 3 * pruned * run.strain[:, None] * torch.tensor([0, 1])
        return dataclasses.replace(run, stretch=run.stretch - shift)

    options = {"poisson": -0.2, "vary": "bonds", "engine": "linear", "validator": narrower}
    first, last = (gmds.optimize(small, validations=count, **options) for count in (1, 8))
    assert "the validator disagreed" in first.reason and last.target_met
    assert (last.multipliers > first.multipliers).any()


def test_a_sheet_is_pruned_through_its_learned_forces(small):
    design = gmds.optimize(small, poisson=0.25, sheet=0.1, vary="bonds", validate=False)
    run = gmds.compress(design.network, engine="linear", sheet=0.1)
    assert gmds.poisson_ratio(run) == pytest.approx(0.25, abs=0.01)
    assert_only_pruned(design)


def test_angles_and_other_laws_stay(small):
    first, second = torch.triu_indices(len(small.bonds), len(small.bonds), 1)
    meet = small.bonds[first, 0] == small.bonds[second, 0]
    angles = torch.column_stack([small.bonds[first].flip(1), small.bonds[second, 1]])[meet]
    bent = small.replace(angles=angles, angle_stiffness=torch.full((len(angles),), 0.01).double())
    bent = bent.replace(rest_angle=bent.angle_sizes())
    bent = bent.with_law("bond", "morse", small.stiffness, 1.0, small.rest_length)
    design = gmds.optimize(bent, poisson=0.0, **STATIC)
    assert design.target_met and design.network.bond_laws.names == ("morse",)
    assert_only_pruned(design)


def test_a_target_out_of_reach_leaves_the_network_rigid(small):
    nothing = Target("modulus", lambda run: gmds.youngs_modulus(run).log(), -30.0, 0.1)
    design = gmds.optimize(small, nothing, epochs=40, **STATIC)
    assert "3 bonds on a bead" in design.reason and "stay rigid" in design.reason
    assert_only_pruned(design)


def test_a_network_with_no_spare_bond_is_returned_as_it_is():
    honeycomb = gmds.Network.jam(32, lattice="honeycomb")
    with pytest.warns(gmds.GmdsWarning):
        design = gmds.optimize(honeycomb, poisson=-0.5, vary="bonds", validate=False, model="none")
    assert design.removed_bonds == [] and "3 bonds on a bead" in design.reason


def test_an_interrupted_pruning_goes_on_as_if_unbroken(small, tmp_path):
    def saved_at(epoch, folder, **options):
        def interrupt(done, *_):
            if done == epoch:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            gmds.optimize(small, poisson=-30, output=folder, progress=interrupt, **STATIC | options)
        with np.load(folder / "checkpoint.npz") as saved:
            return saved["vector"].tolist(), json.loads(saved["json"].item())["history"]

    unbroken = saved_at(12, tmp_path / "unbroken")
    saved_at(5, tmp_path / "broken")
    assert saved_at(12, tmp_path / "broken", resume=True) == unbroken
    assert saved_at(12, tmp_path / "other", seed=1) != unbroken


def test_other_designs_list_no_removed_bonds(small):
    design = gmds.optimize(small, poisson=0.3, epochs=0, **STATIC | {"vary": "stiffness"})
    assert design.to_dict()["removed_bonds"] is None
    with pytest.raises(gmds.InputError, match="both or bonds"):
        gmds.optimize(small, poisson=0.3, vary="bond")
