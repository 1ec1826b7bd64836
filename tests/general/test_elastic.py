"""The linear response: against LAMMPS, slow runs and finite differences."""

import json
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
import torch

import gmds
from differences import NAMES, assert_gradient_matches
from general.specimens import LAWS, LOADINGS, SAMPLE, SMALL, SOLID, read_specimen, tilted
from gmds import lattices
from gmds.elasticity import Elasticity, spread_directions
from gmds.engines import make_engine
from gmds.forces.network import ForceNetwork
from gmds.physics.force_field import ForceField
from gmds.physics.linear import unit_responses
from gmds.physics.relaxation import relax
from gmds.training.forces import ANY_STEP, export
from small_networks import lattice
from support import REFERENCE, run

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*strip with free sides", "ignore::gmds.RangeWarning"
)
SPRINGS = gmds.LinearEngine()


def noise(like, seed=0):
    return torch.randn(
        like.shape, generator=torch.Generator().manual_seed(seed), dtype=torch.float64
    )


def error(found, expected):
    return ((found - expected).norm() / expected.norm()).item()


def tensioned(network):
    """Mostly along a diagonal, so that shear stress is left when the edges have relaxed."""
    vectors = network.bond_vectors()
    share = vectors[:, :2].sum(dim=1) ** 2 / vectors.square().sum(dim=1)
    return network.replace(rest_length=network.rest_length * (1 - 0.04 * share))


def with_loose_beads(network):
    """One hangs on a single bond, and one on none."""
    count, arm = network.n_beads, torch.linspace(0.3, 0.5, network.dimension, dtype=torch.float64)
    loose = torch.stack([network.positions[0] + arm, network.positions[5] - arm])
    return lattices.at_rest(
        (torch.cat([network.positions, loose]) - network.origin).numpy(),
        network.box.numpy(),
        np.vstack([network.bonds, [0, count]]),
    )


def with_straight_struts(network):
    """The first bonds get a bead in their middle, and resist bending there."""
    count, (start, end) = network.n_beads, network.bonds[:20].T
    middle = count + torch.arange(20)
    halves = torch.stack([torch.cat([start, middle]), torch.cat([middle, end])], dim=1)
    positions = torch.cat(
        [network.positions, network.positions[start] + network.bond_vectors()[:20] / 2]
    )
    split = lattices.at_rest(
        (positions - network.origin).numpy(),
        network.box.numpy(),
        torch.cat([halves, network.bonds[20:]]).numpy(),
    )
    return split.replace(
        angles=torch.stack([start, middle, end], dim=1),
        angle_stiffness=torch.full((20,), 0.05, dtype=torch.float64),
        rest_angle=torch.full((20,), 180.0, dtype=torch.float64),
    )


def assert_slopes_match(responses, values, *, size=1e-5, tolerance=1e-4):
    """Of a random sum over the tensor and the displacements, by each of the named `values`."""

    def objective(**changed):
        return sum((part * noise(part)).sum() for part in responses(**values | changed))

    tracked = {name: value.clone().requires_grad_() for name, value in values.items()}
    objective(**tracked).backward()
    for name, value in values.items():
        step = size * noise(value, seed=1) * (100 if name == "rest_angle" else 1)
        expected = (objective(**{name: value + step}) - objective(**{name: value - step})) / 2
        found = (tracked[name].grad * step).sum().item()
        assert found == pytest.approx(expected.item(), rel=tolerance, abs=1e-9), name


def assert_relaxed_slopes_match(
    network, engine=SPRINGS, names=(*NAMES, "tilt"), size=1e-5, tolerance=1e-4, **settings
):
    drawn = network.bond_vectors().norm(dim=1)

    def responses(**changed):
        moved = network.replace(**changed)
        rest_length = moved.rest_length * moved.bond_vectors().norm(dim=1) / drawn
        return engine.unit_responses(
            moved.replace(rest_length=rest_length), gmds.Protocol(**settings)
        )

    values = {name: getattr(network, name) for name in names}
    present = {n: v for n, v in values.items() if v is not None and len(v)}
    assert_slopes_match(responses, present, size=size, tolerance=tolerance)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """Of a sheet, with random weights."""
    path = tmp_path_factory.mktemp("model") / "forces.pt"
    with torch.random.fork_rng():
        torch.manual_seed(0)
        network = ForceNetwork(8, 1, sheet=True)
        for decoder in (network.decode_end, network.decode_corner):
            torch.nn.init.normal_(decoder[-1].weight, std=0.2)
    metadata = {
        "preset": "forces",
        "view": "invariant",
        "architecture": {"width": 8, "layers": 1},
        "step_range": ANY_STEP,
        "forces": {"dimensions": [2, 3], "takes_width": True, "strain": 0.01},
    }
    export(path, network.state_dict(), metadata)
    return path


def test_the_command_gives_the_reference_tensor():
    file = REFERENCE / "networks" / "small.data"
    found = json.loads(run("gmds", "elastic", file, "--json").stdout)
    expected = [[1.9577, 0.4708, 0.0639], [0.4708, 1.5636, 0.1247], [0.0639, 0.1247, 0.4485]]
    assert np.array(found.pop("stiffness")) == pytest.approx(np.array(expected), abs=5e-5)
    assert found.pop("seconds") > 0
    assert found == pytest.approx(
        {
            "bulk_modulus": (1.9577 + 1.5636 + 2 * 0.4708) / 4,
            "shear_modulus": (1.9577 + 1.5636 - 2 * 0.4708 + 4 * 0.4485) / 8,
            "youngs_modulus": 1.9577 - 0.4708**2 / 1.5636,
            "poisson_ratio": 0.4708 / 1.5636,
            "poisson_min": 0.230,
            "poisson_max": 0.500,
        },
        abs=5e-4,
    )


@pytest.mark.parametrize(
    ("network", "settings"),
    [
        (lattice(6, angles=True, prestress=0.1), {}),
        (tensioned(SMALL), {"relax": "beads", "units": "lj"}),
        (SMALL, {"lj": gmds.LennardJones()}),
        (SOLID, {}),
        (tensioned(tilted(SOLID, 0.2, -0.1, 0.15)), {"relax": "beads"}),
        (with_loose_beads(SMALL), {}),
    ],
)
def test_lammps_finds_the_same_tensor(network, settings):
    found, judged = (gmds.elastic(network, engine=e, **settings) for e in ("linear", "lammps"))
    assert error(found.stiffness, judged.stiffness) < 1e-5


@pytest.mark.parametrize("law", LAWS)
def test_every_force_law(law, tmp_path):
    network, _ = read_specimen(tmp_path, SMALL, law)
    found, judged = (gmds.elastic(network, engine=e, relax="beads") for e in ("linear", "lammps"))
    assert error(found.stiffness, judged.stiffness) < 1e-3
    if "table" not in law and "hybrid" not in law:  # a table's curvature has corners
        assert_relaxed_slopes_match(network, names=["stiffness"], relax="beads")


def assert_same_as_a_slow_run(name, **model):
    network, settings = LOADINGS[name]
    small = 1e-3
    supports = [
        replace(
            each,
            velocity=each.velocity and [v and v * 1e-9 for v in each.velocity],
            force=each.force and [f * small for f in each.force],
        )
        for each in settings.get("supports", ())
    ]
    gentle = {
        "strain": small * settings.get("strain", 0.01),
        "pressure": small * settings.get("pressure", 0),
        "supports": supports,
        "rate": 1e-14,
    }
    protocol = gmds.Protocol(**settings | gentle)
    found, slow = (make_engine(e, **model)(network, protocol) for e in ("linear", "gmds"))
    assert found.time.tolist() == pytest.approx(slow.time.tolist())
    assert error(found.stress, slow.stress) < 1e-3
    assert (found.deformation - slow.deformation).abs().max() < 1e-3 * abs(protocol.strain)
    # With next to no inertia, a slow run drifts as a whole.
    moved = (each.displacement - each.displacement[:, :1] for each in (found, slow))
    assert error(*moved) < 1e-2
    pressures = (torch.stack(list(gmds.observables.pressures(r).values())) for r in (found, slow))
    assert error(*pressures) < 1e-3


@pytest.mark.parametrize("name", LOADINGS)
def test_every_loading_and_its_gradient(name):
    assert_same_as_a_slow_run(name, model="none")
    network, settings = LOADINGS[name]
    assert_gradient_matches(SPRINGS, gmds.Protocol(**settings), network, tolerance=2e-4, size=5e-6)


@pytest.mark.parametrize("name", ["tilted cell", "grips", "3D free tilt"])
def test_loadings_with_learned_forces(name, model):
    assert_same_as_a_slow_run(name, model=model, sheet=0.15)


@pytest.mark.parametrize("network", [SMALL, SOLID, tensioned(SMALL)])
def test_ratio_and_modulus_are_those_of_a_compression(network):
    found, run = gmds.elastic(network), gmds.compress(network, engine="linear")
    assert found.poisson_ratio.item() == pytest.approx(gmds.poisson_ratio(run).item(), abs=1e-8)
    assert found.youngs_modulus.item() == pytest.approx(gmds.youngs_modulus(run).item(), rel=1e-7)


@pytest.mark.parametrize("what", ["box", "beads"])
@pytest.mark.parametrize(
    "network", [lattice(4, angles=True, prestress=0.05), tensioned(tilted(SOLID, 0.2, -0.1, 0.15))]
)
def test_gradient_under_prestress_as_drawn_and_at_rest(network, what):
    assert_relaxed_slopes_match(network, relax=what)
    for _ in range(2):
        network = relax(network, gmds.Protocol(relax=what)).network
    assert_relaxed_slopes_match(network, relax=what)


@pytest.mark.parametrize("network", [SMALL, SOLID])
def test_gradient_with_learned_forces(network, model):
    engine = gmds.LinearEngine(model, 0.15)
    assert_relaxed_slopes_match(network, engine)
    terms = engine.learn(network)

    def responses(struts, corners):
        # Lengths and directions at rest stay, since a change of those would leave equilibrium.
        changed = replace(
            terms,
            struts=torch.cat([terms.struts[:, :1], struts, terms.struts[:, 11:]], dim=1),
            corners=torch.cat([terms.corners[:, :2], corners, terms.corners[:, 12:]], dim=1),
        )
        return unit_responses(ForceField(network, gmds.Protocol(), changed))

    values = {"struts": terms.struts[:, 1:11], "corners": terms.corners[:, 2:12]}
    assert_slopes_match(responses, values, size=1e-7)


@pytest.mark.parametrize("network", [SMALL, SOLID])
def test_loose_beads_change_nothing_and_have_a_gradient(network):
    loose = with_loose_beads(network)
    plain = loose.without_bonds([-1])
    assert error(gmds.elastic(loose).stiffness, gmds.elastic(plain).stiffness) < 1e-7
    assert SPRINGS.unit_responses(loose).displacement.abs().max() < 10
    # Rounding moves a loose bead by 1e-7, so the differences take long steps.
    names = ["positions", "box", "stiffness"]
    assert_relaxed_slopes_match(loose, names=names, size=5e-4, tolerance=1e-3)


def test_a_straight_angle_resists_bending():
    straight = with_straight_struts(SMALL)
    bent = (
        straight.positions
        + 0.005 * noise(straight.positions) * (straight.ids > SMALL.n_beads)[:, None]
    )
    near = straight.replace(positions=bent)
    near = near.replace(rest_length=near.bond_vectors().norm(dim=1), rest_angle=near.angle_sizes())
    assert error(gmds.elastic(straight).stiffness, gmds.elastic(near).stiffness) < 2e-3

    def sag(stiffness):
        load = gmds.Support(straight.ids[-20:], force=(1e-4, 0))
        protocol = gmds.Protocol(axis="none", supports=[load, gmds.Support([1], velocity=(0, 0))])
        return [1e3 * SPRINGS(straight.replace(angle_stiffness=stiffness), protocol).displacement]

    assert_slopes_match(sag, {"stiffness": straight.angle_stiffness}, tolerance=1e-2)
    with pytest.warns(gmds.GmdsWarning, match="straight"), suppress(gmds.LammpsError):
        gmds.elastic(straight, engine="lammps")


def test_a_floppy_network_says_so():
    square, honeycomb = (lattices.lattice(name, 40) for name in ("square", "honeycomb"))
    with pytest.warns(gmds.GmdsWarning, match="floppy"):
        found = gmds.elastic(square)
    assert found.poisson_ratio.item() == pytest.approx(0, abs=1e-9)
    with pytest.raises(gmds.ConvergenceError, match="floppy"):
        _ = found.poisson_min
    with pytest.raises(gmds.ConvergenceError, match="floppy"):
        SPRINGS(square, gmds.Protocol(tilt="free"))
    with pytest.warns(gmds.GmdsWarning, match="floppy"):
        assert gmds.poisson_ratio(SPRINGS(honeycomb)).item() == pytest.approx(1)
    with pytest.raises(gmds.ConvergenceError, match="tensor is zero"):
        gmds.elastic(SMALL.without_bonds(torch.arange(len(SMALL.bonds)) % 2 == 0))
    loose = with_loose_beads(SMALL)
    supports = [gmds.Support([1, 9], velocity=(0, 0)), gmds.Support(loose.ids[-2:-1], force=(1, 0))]
    with pytest.raises(gmds.ConvergenceError, match="nothing resists"):
        SPRINGS(loose, gmds.Protocol(axis="none", supports=supports))


def test_a_slender_beam_is_soft_and_not_floppy():
    def sag_over_length_cubed(cells):
        beam = lattices.cut_free(lattices.tiled("triangular", cells, 2), 2)
        x = beam.positions[:, 0]
        clamp = gmds.Support(beam.ids[x < x.min() + 1.2], velocity=(0, 0))
        load = gmds.Support(beam.ids[x > x.max() - 0.2], force=(0, 1))
        run = SPRINGS(beam, gmds.Protocol(axis="none", supports=[clamp, load]))
        return run.displacement[-1, :, 1].max().item() / (cells - 1) ** 3

    assert sag_over_length_cubed(200) == pytest.approx(sag_over_length_cubed(60), rel=0.02)


def test_a_field_out_of_equilibrium_says_so():
    with pytest.warns(gmds.GmdsWarning, match="not in equilibrium"):
        unit_responses(ForceField(tensioned(SMALL), gmds.Protocol()))


def test_a_design_through_the_linear_engine_holds_in_lammps():
    design = gmds.optimize(SMALL, poisson=0.0, engine="linear", validate=False)
    assert gmds.elastic(design.network, engine="lammps").poisson_ratio.abs() < 0.01


def test_an_unstable_network_is_refused():
    square = lattices.lattice("square", 40)
    with pytest.raises(gmds.ConvergenceError, match="unstable"):
        gmds.elastic(square.replace(rest_length=1.1 * square.rest_length), relax="beads")


@pytest.mark.parametrize("dimension", [2, 3])
def test_an_isotropic_solid(dimension):
    lame, shear, entries = 0.7, 1.3, 3 * (dimension - 1)
    normal = (torch.arange(entries) < dimension).double()
    found = Elasticity((lame * normal.outer(normal) + shear * (1 + normal).diag()).tolist())
    ratio = lame / ((dimension - 1) * lame + 2 * shear)
    directions = 3 * spread_directions(dimension, 7)
    for values, expected in (
        ([found.bulk_modulus], lame + 2 * shear / dimension),
        ([found.shear_modulus], shear),
        ([found.youngs_modulus, *found.modulus_along(directions)], 2 * shear * (1 + ratio)),
        ([found.poisson_ratio, found.poisson_min, found.poisson_max], ratio),
        (found.poisson_along(directions), ratio),
    ):
        assert list(map(float, values)) == pytest.approx([expected] * len(values))


@pytest.mark.parametrize("network", [SMALL, SOLID])
def test_directional_ratios_and_their_extremes(network):
    found = gmds.elastic(network)
    axes = torch.eye(network.dimension)
    free = gmds.compress(network, engine="linear", axis="y", tilt="free")
    assert found.modulus_along(axes[1]).item() == pytest.approx(gmds.youngs_modulus(free).item())
    assert found.poisson_along(axes[1]).item() == pytest.approx(gmds.poisson_ratio(free).item())
    along, other = noise(torch.empty(2, 100_000, network.dimension))
    across = other - along * ((other * along).sum(1) / along.square().sum(1))[:, None]
    ratios = found.poisson_along(along, across)
    assert -1e-9 < ratios.min() - found.poisson_min < 2e-3
    assert -1e-9 < found.poisson_max - ratios.max() < 2e-3

    def extremes(stiffness):
        return [(tensor := Elasticity(stiffness)).poisson_min, 2 * tensor.poisson_max]

    assert_slopes_match(extremes, {"stiffness": found.stiffness}, tolerance=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gmds.elastic(SAMPLE), "periodic along every axis"),
        (lambda: gmds.elastic(SMALL, engine="md"), "unknown engine 'md'"),
        (lambda: gmds.elastic(SMALL, engine="fem"), "--sheet W"),
        (lambda: gmds.elastic(SMALL, engine="lammps", sheet=0.1), "leave out --sheet"),
        (lambda: gmds.elastic(SMALL, engine="lammps", model="paper"), "takes no model"),
        (lambda: gmds.elastic(SMALL, model="none", sheet=0.1), "only for a model of a cut sheet"),
        (lambda: gmds.elastic(SMALL, axis="y"), "leave out axis"),
        (lambda: gmds.elastic(SMALL.replace(stiffness=-SMALL.stiffness)), "not negative"),
        (lambda: gmds.elastic(SMALL.replace(rest_length=9 * SMALL.rest_length)), "half the box"),
        (lambda: gmds.elastic(SMALL.replace(positions=SMALL.positions / 0)), "must be finite"),
        (lambda: gmds.compress(SMALL, engine="md", sheet=0.1), "leave out --sheet"),
        (lambda: Elasticity(torch.eye(4)), "3 × 3"),
        (lambda: Elasticity(torch.eye(3)).modulus_along([0, 0]), "not all zero"),
        (lambda: Elasticity(torch.eye(3)).poisson_along([1, 0], [1, 1]), "right angles"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(gmds.InputError, match=message):
        call()
