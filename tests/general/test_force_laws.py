"""Every force law, in 2D and 3D: against LAMMPS's own forces, in the fix, and in files."""

import numpy as np
import pytest
import torch

import gmds
from differences import assert_gradient_matches
from fix.harness import PRESSURE_UNIT, run_cases
from general.specimens import BOND_LAWS, LAWS, SMALL, SOLID, read_specimen
from gmds import observables
from gmds.design.variables import Variables
from gmds.laws import LAWS as TABLE
from gmds.physics.force_field import ForceField, Point
from gmds.tension import bond_tensions

pytestmark = pytest.mark.filterwarnings("ignore:.*friction changes")
CASES = [(law, dimension) for law in LAWS for dimension in (2, 3)]
PROTOCOL = gmds.Protocol(strain=0.004, stride=10_000, relax="beads", sides="fixed")


@pytest.fixture(scope="module")
def specimens(tmp_path_factory):
    return {
        (law, dimension): read_specimen(
            tmp_path_factory.mktemp("law"), SMALL if dimension == 2 else SOLID, law
        )
        for law, dimension in CASES
    }


def test_every_row_of_the_table_is_tested():
    assert {f"{family} {name}" for family, laws in TABLE.items() for name in laws} <= {
        " ".join(law.split()[:2]) for law in LAWS
    }


def test_forces_and_pressure_are_those_of_lammps(specimens, tmp_path):
    shaken = (
        "displace_atoms all random 0.04 0.04 {} 7 units box\n"
        "compute virial all pressure NULL virial\nthermo_style custom step c_virial[*]\nrun 0\n@end"
    )
    cases = {
        str(case): script + shaken.format(0.04 * (case[1] - 2))
        for case, (_, script) in specimens.items()
    }
    results = run_cases(cases, tmp_path)
    for (law, dimension), (network, _) in specimens.items():
        state = results[str((law, dimension))]["end"]
        moved = network.replace(positions=torch.from_numpy(state.places[:, :dimension]))
        field = ForceField(moved, gmds.Protocol(axis="xy"))
        np.testing.assert_allclose(
            field.forces(field.rest), state.forces[:, :dimension], rtol=0, atol=1e-9, err_msg=law
        )
        virial = [
            state.thermo[f"c_virial[{k}]"] / PRESSURE_UNIT
            for k in ((1, 2, 4) if dimension == 2 else (1, 2, 3, 6, 5, 4))
        ]
        np.testing.assert_allclose(field.stress(field.rest), virial, rtol=0, atol=1e-9, err_msg=law)


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_fix_takes_the_steps_that_python_does(specimens, tmp_path, ranks):
    cases, expected = {}, {}
    for case, (network, script) in specimens.items():
        trajectory = expected[str(case)] = gmds.compress(network, PROTOCOL)
        rest = np.pad(trajectory.network.positions, ((0, 0), (0, 3 - case[1])))
        placed = "".join(
            f"set atom {i} x {x!r} y {y!r} z {z!r}\n"
            for i, (x, y, z) in zip(network.ids.tolist(), rest.tolist(), strict=True)
        )
        cases[str(case)] = (
            f"{script}{placed}timestep 100\nfix coarse all gmds default erate -1e-5 sides fixed\n"
            f"run 4\n@end"
        )
    for name, result in run_cases(cases, tmp_path, ranks).items():
        positions = expected[name].positions[-1]
        np.testing.assert_allclose(
            result["end"].places[:, : positions.shape[1]],
            positions,
            rtol=0,
            atol=1e-6,
            err_msg=name,
        )


@pytest.mark.parametrize(("law", "dimension"), CASES)
def test_second_derivatives_match_finite_differences(specimens, law, dimension):
    network = specimens[law, dimension][0]
    random = torch.Generator().manual_seed(0)
    identity = ForceField(network, gmds.Protocol(axis="xy")).rest.stretch
    start = [
        0.01 * torch.randn(v.shape, generator=random, dtype=v.dtype)
        for v in (network.positions, identity)
    ]
    names = [
        n
        for n in ("stiffness", "rest_length", "angle_stiffness", "rest_angle")
        if len(getattr(network, n))
    ]
    if "no rest length" in law:
        names.remove("rest_length")

    def gradient(displacement, strain, *values):
        changed = network.replace(**dict(zip(names, values, strict=True)))
        return tuple(
            ForceField(changed, gmds.Protocol()).gradient(Point(displacement, identity + strain))
        )

    inputs = [x.clone().requires_grad_() for x in (*start, *(getattr(network, n) for n in names))]
    assert torch.autograd.gradcheck(
        gradient, inputs, fast_mode=True, eps=1e-7, rtol=1e-4, atol=1e-7
    )


@pytest.mark.parametrize(
    ("law", "dimension"),
    [c for c in CASES if c[0] not in ("bond table linear", "bond no rest length")],
)
def test_gradient_of_a_rollout(specimens, law, dimension):
    protocol = gmds.Protocol(strain=0.004, stride=10_000)
    assert_gradient_matches(
        gmds.Simulator("none", tolerance=1e-9),
        protocol,
        specimens[law, dimension][0],
        tolerance=2e-3,
        noise=1e-9,
    )


@pytest.mark.parametrize("name", BOND_LAWS)
def test_gradient_by_a_laws_own_coefficients(name):
    pocket = observables.Pocket.around(SMALL, 10, 2.0)

    def objective(*coefficients):
        run = gmds.Simulator("none", tolerance=1e-9)(
            SMALL.with_law("bond", name, *coefficients), PROTOCOL
        )
        return run.stress[-1] + observables.load_fraction(run, pocket)

    values = [
        torch.as_tensor(v, dtype=torch.float64).expand(len(SMALL.bonds)).clone().requires_grad_()
        for v in BOND_LAWS[name](SMALL.stiffness, SMALL.rest_length)
    ]
    assert torch.autograd.gradcheck(
        objective, values, fast_mode=True, eps=1e-7, rtol=2e-3, atol=1e-6
    )


@pytest.mark.parametrize("law", [law for law in LAWS if law.startswith("bond")])
def test_a_design_scales_a_law_as_it_does_a_spring(specimens, law):
    """With the multiplier m, a bond has m times the old force at the old strain."""
    network = specimens[law, 2][0]
    variables = Variables(network, "both", (0.1, 10))
    vector = (
        0.05 * torch.randn(len(variables.free), generator=torch.Generator().manual_seed(0)).double()
    )
    tensions = [
        bond_tensions(n, 1.03 * n.bond_vectors().norm(dim=1))
        for n in (network, variables.apply(vector))
    ]
    torch.testing.assert_close(
        tensions[1], tensions[0] * torch.from_numpy(variables.multipliers(vector.numpy()))
    )


@pytest.mark.parametrize("law", LAWS)
def test_files_ase_and_the_validation_keep_a_changed_law(specimens, law, tmp_path):
    network = specimens[law, 2][0]
    variables = Variables(network, "both", (0.1, 10))
    vector = (
        0.02 * torch.randn(len(variables.free), generator=torch.Generator().manual_seed(0)).double()
    )
    network = variables.apply(vector)
    network.write(tmp_path / "my copy.data")
    copies = [
        gmds.Network.read(tmp_path / "my copy.data").replace(pairs=network.pairs),
        gmds.Network.from_ase(network.to_ase()),
    ]
    protocol = gmds.Protocol(timestep=0.1)
    stress = gmds.compress(network, protocol).stress[-1].item()
    for copy in copies:
        assert gmds.compress(copy, protocol).stress[-1].item() == pytest.approx(stress, rel=1e-4)
    assert gmds.compress(network, protocol, engine="lammps").stress[-1].item() == pytest.approx(
        stress, rel=2e-3
    )


def test_springs_of_no_rest_length_need_a_box_that_stays():
    network = SMALL.replace(rest_length=0 * SMALL.rest_length)
    with pytest.raises(gmds.ConvergenceError, match="--relax beads"):
        gmds.compress(network)
    runs = [
        gmds.compress(network, engine=engine, relax="beads", axis="xy", timestep=0.1)
        for engine in ("gmds", "lammps")
    ]
    torch.testing.assert_close(runs[0].stress[-1], runs[1].stress[-1], rtol=1e-3, atol=0)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("OTHER\nN 2\n\n1 0 0 0\n2 3 0 0", "has no table named 'T'"),
        ("T\nN 3\n\n1 0 0 0\n2 3 0 0", "line 2: 3 rows are promised"),
        ("T\nN 2\n\n1 3 0 0\n2 1 0 0", "line 5: the length 1 must be above"),
        ("T\nN two\n\n1 0 0 0", "line 2: expected `N ROWS"),
        ("T\nN 2\n\n1 2 0 1\n2 3 0 -1", "outside the range of its law or its table"),
    ],
)
def test_a_faulty_table(tmp_path, table, message):
    SMALL.write(tmp_path / "net.data")
    (tmp_path / "t.table").write_text(table)
    (tmp_path / "in.table").write_text("bond_style table linear 10\nbond_coeff * t.table T")
    with pytest.raises(gmds.InputError, match=message):
        gmds.Network.read(tmp_path / "net.data", coefficients=tmp_path / "in.table")
