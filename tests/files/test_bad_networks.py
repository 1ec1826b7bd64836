"""What cannot be read, or cannot be compressed, is named."""

import gzip
import re
import tracemalloc

import pytest
import torch

from gmds import GmdsWarning, InputError, Network
from gmds.checks import check_network
from sample_files import SECTIONS, data_text
from small_networks import lattice

CLEAN = data_text()
ATOM = "5 7 2 1.5 1.25 0.0"
BOND = "\n2 1 2 5\n"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (ATOM, "5 7 2 nan 1.25 0.0", "line 34: x is nan, not a finite number"),
        (ATOM, "5 7 2 1,5 1.25 0.0", "line 34: x is '1,5', not a number"),
        (ATOM, "5 7 2 1.5 1.25", "needs 6 values (id molecule type x y z)"),
        (ATOM, "5 7 2 1e300 1.25 0", "atom 5 has position [1e+300, 1.25]"),
        (ATOM, "5 7 3 1.5 1.25 0.0", "the atom type is 3, not a whole number from 1 to 2"),
        (ATOM, "5 7 C 1.5 1.25 0.0", "'C', not a number or a known type label"),
        (ATOM, "4 7 2 1.5 1.25 0.0", "line 34: atom id 4 comes twice"),
        (ATOM, "5 7 2 0.5 1.25 0.0", "the bond between atoms 2-5 has zero length"),
        ("1 7 2 0.5 0.25 0.0", "1 2 0.5 0.25 0.0", "Atoms has 5 columns"),
        (BOND, "\n2 1 2 2\n", "atoms 2-2 has zero length"),
        (BOND, "\n2 1 2 50\n", "atom 50 is not in the Atoms section"),
        ("1 1 1 2 3\n", "1 1 1 2 1\n", "the angle of atoms 1-2-1 has two atoms in one place"),
        ("1 0.75 1.0", "1 inf 1.0", "K is inf"),
        ("1 0.75 1.0", "1 -0.75 1.0", "(and 17 more) has stiffness -0.75"),
        ("1 0.75 1.0", "1 0.75 -1", "has rest length -1.0"),
        ("1 0.75 1.0", "1 0.75 1.6", "1.6, over half the box (1.5)"),
        ("1 0.75 1.0", "1 30 1.5 1 1", "needs 3 values (type K r0)"),
        ("1 2.0", "1 0", "has mass 0.0"),
        ("Bond Coeffs # harmonic", "Bond Coeffs # gromos", "bond style 'gromos' is not"),
        ("Angle Coeffs # harmonic", "Angle Coeffs # cosine/delta", "'cosine/delta' is not"),
        ("\nMasses\n\n1 2.0\n2 3.0\n", "", "`mass` line with --coefficients"),
        ("\nBonds\n", "\nBondBond Coeffs\n", "section 'BondBond Coeffs' is no part"),
        ("\nAngles\n", "\nBonds\n", "a second Bonds section"),
        ("27 bonds", "30 bonds", "promises 30 bonds, but Bonds has 27 rows"),
        ("27 bonds", "26 bonds", "promises 26 bonds, but Bonds goes on"),
        ("9 atoms", "9000000000000 atoms", "over the limit of 1,000,000"),
        ("2 angles", "2 angles\n3 dihedrals", "no dihedrals"),
        ("2 bond types\n", "", "promises 0 bond types"),
        ("Nine beads\n\n", "", "it needs a title on its first line"),
        ("Nine beads", "ITEM: TIMESTEP", "is a dump; give a data file"),
        ("0.0 3.0 xlo", "3.0 0.0 xlo", "both must be positive"),
        ("0.0 3.0 ylo yhi\n", "", "needs an `xlo xhi` and a `ylo yhi` line"),
    ],
)
def test_faulty_file(read, old, new, message):
    assert old in CLEAN
    with pytest.raises(InputError, match=re.escape(message)):
        read(CLEAN.replace(old, new, 1))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "states no atoms"),
        (bytes(range(256)), "binary data"),
        (gzip.compress(CLEAN.encode())[:-30], "compressed file that is cut off"),
        (b"\x28\xb5\x2f\xfd", "zstd -d"),
    ],
    ids=["empty", "binary", "cut gzip", "zstd"],
)
def test_not_a_data_file(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        Network.read(tmp_path / "absent.data")
    with pytest.raises(InputError, match="Is a directory"):
        Network.read(tmp_path)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("bond_style quartic", "line 1: bond style 'quartic' is not supported, as bonds cannot"),
        ("bond_style fene", "bond type 1 has no K, R0, epsilon and sigma"),
        ("fix snap all bond/break 1 1 2.0", "its bonds do not break"),
        ("boundary p q p", "line 1: a boundary needs p, f, s or m"),
        ("\nbond_coeff 3 1 1", "line 2: '3' is not among the 2 bond types"),
        ("bond_coeff 1 $(2*v_k) 1", "Invalid variable reference v_k"),
        ("bond_coeff 1 stiff 1", "'stiff' is not a finite number"),
        ("bond_coeff 1 1", "expected `bond_coeff TYPE K r0`"),
        (
            'if "$a == 1" then "bond_coeff 1 2 1"',
            "illegal variable a); state the force field plainly",
        ),
        ("include in.coefficients", "do they form a loop?"),
    ],
)
def test_faulty_script(read, script, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(CLEAN, script)


def test_atom_style_that_contradicts_the_columns(read):
    with pytest.raises(InputError, match="fit atom style bond or angle or molecular, not full"):
        read(CLEAN, atom_style="full")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace("9 atoms", "999999 atoms").replace("2 bond types", "4999999 bond types"),
        gzip.compress(CLEAN.encode() + b"3 1 1 2 3\n" * 2_000_000, 1),
        gzip.compress(b"x" * 20_000_000, 1),
    ],
    ids=["empty promise", "endless rows", "endless line"],
)
def test_refused_before_allocating(read, content):
    read(CLEAN)  # imports are not what is measured
    tracemalloc.start()
    with pytest.raises(InputError):
        read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6


def test_duplicate_bond_counts_twice(read):
    text = data_text({**SECTIONS, "Bonds": [*SECTIONS["Bonds"], "28 1 5 2"]})
    with pytest.warns(GmdsWarning, match="atoms 5-2 is listed twice"):
        assert len(read(text.replace("27 bonds", "28 bonds")).bonds) == 28


def test_loose_and_dangling_beads():
    network = lattice(5)
    touching = (network.bonds == 12).any(dim=1).nonzero()[:, 0]
    with pytest.warns(GmdsWarning, match="2 disconnected pieces; atom 13 is not joined"):
        check_network(network.without_bonds(touching))
    with pytest.warns(GmdsWarning, match="atom 13 hangs on one spring"):
        check_network(network.without_bonds(touching[1:]))


def test_floppy_unless_angles_brace_it():
    removed = torch.arange(75) >= 47
    with pytest.warns(GmdsWarning, match="floppy: 47 springs cannot hold 50"):
        check_network(lattice(5).without_bonds(removed))
    check_network(lattice(5, angles=True).without_bonds(removed))


@pytest.mark.parametrize("axis", [0, 1])
def test_network_that_does_not_span_the_box(axis):
    network = lattice(5)
    start, end = network.positions[network.bonds.T, axis]
    with pytest.raises(InputError, match=f"through the periodic box along {'xy'[axis]}"):
        check_network(network.without_bonds((end - start).abs() > 3))


@pytest.mark.parametrize(
    ("field", "change", "message"),
    [
        ("positions", torch.Tensor.float, "positions must be torch.float64"),
        ("stiffness", lambda k: k[1:], r"stiffness must be .* shape \(75,\)"),
        ("stiffness", lambda k: k / 0, "has stiffness inf"),
        ("bonds", lambda b: b + 1, "rows from 0 to 24"),
        ("ids", lambda ids: ids.flip(0), "ascending"),
    ],
)
def test_faulty_network_is_not_written(tmp_path, field, change, message):
    network = lattice(5)
    with pytest.raises(InputError, match=message):
        network.replace(**{field: change(getattr(network, field))}).write(tmp_path / "net.data")
    assert not list(tmp_path.iterdir())
