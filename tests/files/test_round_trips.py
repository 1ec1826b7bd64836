"""What is written reads back the same, in gmds, ASE and LAMMPS."""

import ase.io
import numpy as np
import pytest
import torch
from ase import Atoms
from hypothesis import given
from hypothesis import strategies as st

import gmds
from gmds import InputError, Network, Protocol, Trajectory
from sample_files import assert_same_physics, data_text, reference_run
from small_networks import lattice

NAMES = ["plain", "a b", "$HOME #1", 'it\'s "quoted"', "100% [1]*", "réseau.gz"]


@st.composite
def networks(draw):
    network = lattice(4, seed=draw(st.integers(0, 99)), angles=draw(st.booleans()))
    count, scale = network.n_beads, 10.0 ** draw(st.integers(-10, 6))

    def each(values, size=count, dtype=torch.int64, **options):
        drawn = draw(st.lists(values, min_size=size, max_size=size, **options))
        return torch.tensor(drawn, dtype=dtype)

    style = draw(st.sampled_from(["bond", "angle", "molecular", "full"]))
    types = each(st.integers(1, 5))
    origin = scale * each(st.floats(-50, 50), 2, torch.float64)
    return network.replace(
        positions=origin + scale * network.positions,
        box=scale * network.box,
        origin=origin,
        masses=types.double() * draw(st.floats(1e-27, 1e9)),
        ids=each(st.integers(1, 2**31 - 1), unique=True).sort().values,
        stiffness=each(st.floats(1e-30, 1e30), 48, torch.float64),
        rest_length=scale * each(st.sampled_from([1.0, 1.2]), 48, torch.float64),
        atom_style=style,
        atom_types=types,
        molecules=each(st.integers(0, 3)),
        charges=each(st.floats(-2, 2), dtype=torch.float64) if style == "full" else None,
        bond_ids=torch.tensor(draw(st.permutations(range(1, 49)))),
    )


@given(networks(), st.sampled_from(NAMES))
def test_data_file(tmp_path_factory, network, name):
    path = tmp_path_factory.mktemp("data") / name
    network.write(path)
    copy = Network.read(path)
    torch.testing.assert_close(copy.box, network.box, rtol=1e-13, atol=0)  # stored as two bounds
    assert_same_physics(copy.replace(box=network.box), network)
    assert copy.atom_style == network.atom_style
    for label in ("ids", "atom_types", "molecules", "charges", "bond_ids"):
        torch.testing.assert_close(getattr(copy, label), getattr(network, label), rtol=0, atol=0)


@given(networks())
def test_ase(network):
    copy = Network.from_ase(network.to_ase())
    assert_same_physics(copy, network)
    assert torch.equal(copy.ids, network.ids)
    assert copy.atom_style == network.atom_style


@given(networks(), st.sampled_from(NAMES), st.sampled_from("xy"), st.sampled_from([0.05, -0.01]))
def test_dump(tmp_path_factory, network, name, axis, strain):
    protocol = Protocol(axis=axis, strain=strain, units="real", timestep=0.5, rate=1e-4)
    progress = torch.linspace(0, 1, 5, dtype=torch.float64)
    stretch = torch.stack([1 - strain * progress, 1 + strain * progress**2], dim=1)
    trajectory = Trajectory(
        network=network,
        protocol=protocol,
        time=protocol.duration * progress,
        stretch=stretch.roll(protocol.driven, dims=1),
        displacement=0.01 * progress[:, None, None] * network.bond_vectors()[:16],
        stress=progress,
    )
    path = tmp_path_factory.mktemp("dump") / name
    gmds.io.write_dump(path, trajectory)
    copy = gmds.io.read_trajectory(path, network)
    tolerance = 1e-12 * network.box[0].item()
    torch.testing.assert_close(copy.positions, trajectory.positions, rtol=0, atol=tolerance)
    torch.testing.assert_close(copy.time, trajectory.time)
    read = copy.protocol
    assert (read.axis, read.units, read.timestep) == (axis, "real", 0.5)
    assert (read.strain, read.rate) == pytest.approx((strain, 1e-4))


def test_ase_opens_a_written_dump(tmp_path):
    trajectory = gmds.compress(lattice(4), model="none")
    gmds.io.write_dump(tmp_path / "out.lammpstrj", trajectory)
    frames = ase.io.read(tmp_path / "out.lammpstrj", ":")
    np.testing.assert_allclose([f.positions[:, :2] for f in frames], trajectory.positions)
    np.testing.assert_allclose([f.cell.lengths()[:2] for f in frames], trajectory.box)


def test_types_split_only_where_coefficients_differ(read, tmp_path):
    network = read(data_text())
    stiffness, masses = network.stiffness.clone(), network.masses.clone()
    stiffness[3], masses[4] = 2.0, 7.0
    changed = network.replace(stiffness=stiffness.requires_grad_(), masses=masses)
    changed.write(tmp_path / "out.data")
    text = (tmp_path / "out.data").read_text()
    assert all(line in text for line in ("3 bond types", "3 atom types", "1 angle types"))
    assert_same_physics(read(text), changed.detach())


def test_pruning_keeps_the_ids_of_the_other_bonds(read, tmp_path):
    network = read(data_text())
    network.without_bonds(torch.tensor([0, 2])).write(tmp_path / "out.data")
    assert Network.read(tmp_path / "out.data").bond_ids[:3].tolist() == [2, 4, 5]
    fields = {name: getattr(network, name)[2:] for name in ("bonds", "stiffness", "rest_length")}
    network.replace(**fields).write(tmp_path / "out.data")
    assert torch.equal(Network.read(tmp_path / "out.data").bonds, network.bonds[2:])


def test_reference_script_runs_a_written_file(tmp_path):
    network = lattice(5, angles=True)
    network = network.replace(atom_style="full", ids=5 * network.ids, origin=network.origin + 9)
    ratio, stress = reference_run(tmp_path, network, style="full", angles=1, ghost=4.5)
    ours = gmds.compress(network, model="none", strain=0.002, stride=1000)
    assert gmds.poisson_ratio(ours).item() == pytest.approx(ratio, abs=0.005)
    assert ours.stress[-1].item() == pytest.approx(stress, rel=0.01)


def bare_atoms(network):
    positions = np.pad(network.positions, ((0, 0), (0, 1)), constant_values=5.0)
    return Atoms(["C"] * len(positions), positions, cell=[*network.box.tolist(), 10], pbc=True)


def test_springs_for_bare_atoms_are_at_rest():
    network = lattice(4, angles=True)
    made = Network.from_ase(
        bare_atoms(network), bonds=network.bonds.tolist(), angles=network.angles, angle_stiffness=1
    )
    torch.testing.assert_close(made.stiffness, 1 / network.rest_length)
    expected = bare_atoms(network).get_angles(network.angles.numpy(), mic=True)
    np.testing.assert_allclose(made.rest_angle, expected)


@pytest.mark.parametrize(
    ("spoil", "springs", "message"),
    [
        (lambda atoms: atoms.info.clear(), {}, "hold no springs"),
        (lambda atoms: atoms.set_cell([5, 0, 1]), {}, "periodic along y, but their cell has no"),
        (lambda atoms: atoms.set_cell([[0, 5, 0], [5, 0, 0], [0, 0, 1]]), {}, "right-handed"),
        (lambda atoms: atoms.pop(), {}, "rows from 0 to 14"),
        (len, {"stifness": 1}, "unknown arguments: stifness"),
        (len, {"stiffness": [1, 2]}, r"shape \(48,\)"),
        (len, {"angles": [[0, 1, 2]]}, "angles need angle_stiffness"),
    ],
)
def test_unusable_atoms(spoil, springs, message):
    atoms = lattice(4).to_ase()
    spoil(atoms)
    with pytest.raises(InputError, match=message):
        Network.from_ase(atoms, **springs)
