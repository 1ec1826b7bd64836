"""What `gmds network` makes, and how files keep dimension, tilt and boundary."""

import numpy as np
import pytest
import torch

import gmds
from general.specimens import SAMPLE, SMALL, SOLID, strip, tilted
from gmds import Network
from support import run

pytestmark = pytest.mark.filterwarnings("ignore:.*(floppy|one spring)")


@pytest.mark.parametrize(
    ("name", "neighbours"), [("triangular", 6), ("kagome", 4), ("honeycomb", 3), ("square", 4)]
)
def test_lattices(name, neighbours):
    network = Network.jam(200, lattice=name)
    assert network.n_beads == pytest.approx(200, rel=0.15)
    assert (network.bonds.ravel().bincount() == neighbours).all()
    torch.testing.assert_close(network.rest_length, torch.ones_like(network.rest_length))


def test_a_delaunay_network_is_a_triangulation():
    assert len(Network.jam(100, lattice="delaunay").bonds) == 300


@pytest.mark.parametrize("lattice", [None, "delaunay"])
def test_spheres_jam_into_a_rigid_network(lattice):
    network = Network.jam(150, dimension=3, lattice=lattice)
    assert network.n_beads > 140 and len(network.bonds) > 3.5 * network.n_beads
    assert 0.2 < gmds.poisson_ratio(gmds.compress(network)) < 0.45


@pytest.mark.parametrize("flags", ["", "--lattice triangular", "--dimension 3 --nodes 400"])
def test_a_finite_sample_goes_between_grips(tmp_path, flags):
    run("gmds", "network", "--finite", *flags.split(), "-o", tmp_path / "sample.data")
    sample = Network.read(tmp_path / "sample.data")
    assert not any(sample.periodic)
    assert 0.2 < gmds.poisson_ratio(gmds.compress(sample, grips=1.5)) < 0.6


@pytest.mark.parametrize(
    "network",
    [
        SOLID,
        SAMPLE,
        strip(SMALL),
        strip(SOLID),
        tilted(SMALL, -0.3),
        tilted(SOLID, 0.2, -0.1, 0.15),
    ],
)
def test_files_and_ase_keep_the_geometry(tmp_path, network):
    network.write(tmp_path / "net.data")
    for copy in (Network.read(tmp_path / "net.data"), Network.from_ase(network.to_ase())):
        assert copy.periodic == network.periodic
        torch.testing.assert_close((copy.cell, copy.positions), (network.cell, network.positions))


def test_a_sample_across_the_edge_of_a_periodic_box_is_made_whole(tmp_path):
    wrapped = SAMPLE.replace(positions=(SAMPLE.positions + 9) % SAMPLE.box, periodic=())
    wrapped.write(tmp_path / "net.data")
    sample = Network.read(tmp_path / "net.data")
    torch.testing.assert_close(
        sample.positions - sample.positions[0], SAMPLE.positions - SAMPLE.positions[0]
    )


def test_a_stated_boundary_counts(tmp_path):
    SAMPLE.write(tmp_path / "net.data")
    (tmp_path / "in.sample").write_text("boundary p s p\nmass * 1")
    with pytest.raises(
        gmds.InputError, match="no chain of bonds runs through the periodic box along x"
    ):
        Network.read(tmp_path / "net.data", coefficients=tmp_path / "in.sample")
    assert Network.read(
        tmp_path / "net.data", coefficients=tmp_path / "in.sample", boundary="ffp"
    ).periodic == (False, False)


def test_a_cell_in_any_orientation():
    network = tilted(SOLID, 0.2, -0.1, 0.15)
    atoms = network.to_ase()
    atoms.rotate(40, (1, 2, 3), rotate_cell=True)
    turned = Network.from_ase(atoms)
    np.testing.assert_allclose(turned.cell, network.cell, atol=1e-12)
    np.testing.assert_allclose(turned.bond_vectors(), network.bond_vectors(), atol=1e-12)
