"""The `paper` preset in Python: Adam ITPO, the rollout's gradient, and the shipped model."""

import warnings
from dataclasses import replace

import pytest
import torch

import gmds
from differences import SMOOTH, assert_gradient_matches
from gmds.paper.itpo import AdamItpo
from gmds.paper.stepper import PaperStepper
from gmds.physics import relaxation
from gmds.physics.compression import compress_with
from gmds.physics.force_field import ForceField, Point
from small_networks import lattice
from support import AUXETIC, FIXTURES, PLAIN

CONVERGED = AdamItpo(iterations=500, learning_rate=0.01, energy=0.3, force=0.05, pressure=0.2)
STEP_50 = gmds.Protocol(strain=0.001, stride=200)


@pytest.fixture(scope="module")
def simulator():
    return gmds.Simulator("paper")


def test_refinement_is_torchs_adam_on_the_stated_loss():
    network, protocol, strain = lattice(5, angles=True), gmds.Protocol(), 1e-3
    field, itpo = ForceField(relaxation.relax(network, protocol).network, protocol), CONVERGED
    stiffness, length = network.stiffness.mean(), network.rest_length.mean()
    unit, load = strain * length, torch.tensor(0.01, dtype=torch.float64)
    noise = torch.randn(25, 2, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    anchor = Point(unit * noise, torch.tensor([0.99, 1.004], dtype=torch.float64))

    moved = torch.zeros_like(noise, requires_grad=True)
    adam = torch.optim.Adam([moved], lr=itpo.learning_rate, eps=0.08)
    for _ in range(20):
        u = anchor.displacement + unit * moved
        by_beads, by_box = field.gradient(Point(u, anchor.stretch))
        forces, excess = by_beads[:, 1] / anchor.stretch[1], by_box[1] / anchor.stretch[0] + load
        loss = (
            (u - anchor.displacement).square().sum()
            + itpo.energy / stiffness * (by_beads.detach() * u).sum()  # has U's gradient
            + itpo.force * (forces / stiffness).square().sum()
            + itpo.pressure * (excess / stiffness / length).square() / network.n_beads
        )
        adam.zero_grad()
        (loss / unit**2).backward()
        adam.step()

    refined = replace(itpo, iterations=20).refine(field, anchor, load, strain).displacement
    assert moved.abs().mean() > 0.05
    torch.testing.assert_close((refined - anchor.displacement) / unit, moved, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("every", "settings"),
    [(0, {}), (1, {}), (2, {"lj": SMOOTH, "axis": "y", "pressure": 100.0})],
    ids=["itpo off", "itpo 1", "itpo 2, lennard-jones under pressure"],
)
def test_gradient_of_a_whole_rollout(simulator, every, settings):
    """ITPO is run to its minimum, as the implicit gradient assumes."""
    stepping = simulator.preset.settings
    piston = replace(stepping.piston, coupling=0.05, damping=0.04)
    stepping = replace(stepping, itpo=CONVERGED, piston=piston)

    def accelerations(graph):
        # In double precision and without kinks, unlike the network, so that differences are exact.
        return graph.scales[4] * (graph.history[:, 1] - graph.history[:, 2]).tanh()

    def frames(field, protocol):
        return PaperStepper(field, protocol, stepping, accelerations).frames(every)

    protocol = gmds.Protocol(stride=200, strain=1.4e-4, **settings)
    assert_gradient_matches(
        lambda *job: compress_with(frames, *job), protocol, tolerance=1e-3, size=1e-5
    )


def test_the_shipped_gradient_predicts_what_a_step_along_it_does(simulator):
    network = gmds.Network.read(PLAIN)
    protocol = simulator.design_protocol(gmds.Protocol())
    assert protocol.strain == pytest.approx(0.00046)

    def ratio(logarithms):
        changed = network.replace(stiffness=network.stiffness * logarithms.exp())
        return gmds.poisson_ratio(simulator(changed, protocol))

    logarithms = torch.zeros_like(network.stiffness, requires_grad=True)
    before = ratio(logarithms)
    (gradient,) = torch.autograd.grad(before, logarithms)
    after = ratio(-0.01 * gradient / gradient.square().sum())
    assert (after - before).item() == pytest.approx(-0.01, rel=0.2)


def test_the_network_and_the_piston_alone_follow_a_plain_network():
    ours = gmds.compress(PLAIN, STEP_50, model="paper", itpo=0)
    truth = gmds.compress(PLAIN, STEP_50, engine="lammps")
    assert abs(gmds.poisson_ratio(ours) - gmds.poisson_ratio(truth)) < 0.05
    assert gmds.observables.displacement_error(ours, truth) < 0.3


def test_itpo_brings_an_auxetic_network_closer_to_lammps():
    truth = gmds.poisson_ratio(gmds.compress(AUXETIC, STEP_50, engine="lammps"))
    off, every_fifth, always = (
        abs(gmds.poisson_ratio(gmds.compress(AUXETIC, STEP_50, model="paper", itpo=every)) - truth)
        for every in (0, 5, 1)
    )
    assert always < 0.1
    assert always < every_fifth < off


def test_another_rate_tension_and_other_units_give_the_same_ratio(simulator):
    network, protocol = gmds.Network.read(PLAIN), gmds.Protocol(strain=2e-4, stride=200)
    expected = gmds.poisson_ratio(simulator(network, protocol))
    lengths = {name: 10 * getattr(network, name) for name in ("positions", "box", "rest_length")}
    scaled = network.replace(
        **lengths, stiffness=3 * network.stiffness, masses=3 * 1.0364269e-4 * network.masses
    )
    converted = simulator(scaled, protocol.replace(units="lj"))
    assert abs(gmds.poisson_ratio(converted) - expected) < 1e-5
    tension = simulator(network, protocol.replace(rate=5e-5, strain=-1e-3))
    assert abs(gmds.poisson_ratio(tension) - expected) < 0.005


def test_an_unstable_bootstrap_is_an_error(simulator):
    network = lattice(4)
    with pytest.raises(gmds.ConvergenceError, match="starts a paper model is unstable"):
        simulator(network.replace(masses=1e-8 * network.masses), STEP_50)


def test_a_rollout_that_runs_away_is_an_error(simulator):
    def pushing(graph):
        return 0.05 * torch.linspace(-1, 1, 2 * len(graph.history)).view(-1, 2).double()

    def frames(field, protocol):
        return PaperStepper(field, protocol, simulator.preset.settings, pushing).frames(0)

    with pytest.raises(gmds.ConvergenceError, match=r"step to strain 0\.000\d+ is unstable"):
        compress_with(frames, lattice(4), STEP_50)


def test_the_model_of_format_1_gives_what_it_gave():
    model = FIXTURES / "paper-v1" / "model.pt"
    with warnings.catch_warnings():
        warnings.simplefilter("error", gmds.RangeWarning)  # it does not record its range
        run = gmds.Simulator(model)(gmds.Network.read(AUXETIC), STEP_50)
    assert gmds.poisson_ratio(run).item() == pytest.approx(-0.22, abs=0.005)


@pytest.mark.parametrize(
    ("network", "settings", "unlike"),
    [
        (lattice(4), {}, None),
        (lattice(4).replace(masses=3 * lattice(4).masses), {}, "a mass for which"),
        (lattice(4, angles=True), {}, "angles"),
        (lattice(4), {"pressure": 1e4}, "a pressure of"),
        (lattice(4), {"rate": 2e-3, "strain": 0.016}, "a strain of over"),
    ],
)
def test_it_warns_of_what_it_was_not_trained_on(simulator, network, settings, unlike):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        simulator(network, STEP_50.replace(**{"strain": 8e-5, **settings}))
    said = [str(each.message) for each in caught if each.category is gmds.RangeWarning]
    assert [unlike in text for text in said] == [True] * bool(unlike)
