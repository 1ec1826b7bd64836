"""Every way to write a data file gives the clean file's network."""

import bz2
import gzip
import lzma
import re

import pytest
import torch

from gmds import GmdsWarning, LennardJones, Network, Protocol
from sample_files import HEADER, SECTIONS, assert_same_physics, data_text, lammps

CLEAN = data_text()
ATOMS = SECTIONS["Atoms # angle"]


def with_atoms(heading, rows):
    return data_text({**without("Atoms # angle"), heading: rows})


def without(*names):
    return {name: rows for name, rows in SECTIONS.items() if name not in names}


def charged(rows):
    return [re.sub(r"^(\S+ \S+ \S+)", r"\1 -0.25", row) for row in rows]


def labelled():
    def name_types(rows, column, names):
        split = [row.split() for row in rows]
        return [" ".join([*w[:column], names[int(w[column]) - 1], *w[column + 1 :]]) for w in split]

    return data_text(
        {
            "Atom Type Labels": ["1 small", "2 bíg"],
            "Bond Type Labels": ["1 edge", "2 d-2"],
            "Angle Type Labels": ["1 flat"],
            **SECTIONS,
            "Masses": ["bíg 3.0", "small 2.0"],
            "Atoms # angle": name_types(ATOMS, 2, ["small", "bíg"]),
            "Bonds": name_types(SECTIONS["Bonds"], 1, ["edge", "d-2"]),
            "Angles": name_types(SECTIONS["Angles"], 1, ["flat"]),
        }
    )


TITLED = CLEAN.replace("Nine beads", "Réseau à 0 °C").replace("Masses", "Masses # µg")
BOX = HEADER[HEADER.index("0.0 3.0") :]
FORMS = {
    "no style comment": with_atoms("Atoms", ATOMS),
    "wrong style comment": with_atoms("Atoms # full", ATOMS),
    "full": with_atoms("Atoms # full", charged(ATOMS)),
    "full, called bond": with_atoms("Atoms # bond", charged(ATOMS)),
    "prose comments": re.sub(r"# \w+", "# ['ID', 'type']", CLEAN),
    "image flags": with_atoms("Atoms", [f"{row} {n % 3 - 1} 2 0" for n, row in enumerate(ATOMS)]),
    "full with image flags": with_atoms("Atoms", [f"{row} -1 0 0" for row in charged(ATOMS)]),
    "unsorted atoms": with_atoms("Atoms", ATOMS[::-1]),
    "sections reversed": data_text(dict(reversed(SECTIONS.items()))),
    "velocities": data_text({**SECTIONS, "Velocities": [f"{n} 0.1 0 0" for n in range(1, 10)]}),
    "type labels": labelled(),
    "zero tilt": CLEAN.replace("zhi\n", "zhi\n0.0 0.0 0.0 xy xz yz\n"),
    "general triclinic": CLEAN.replace(BOX, "3 0 0 avec\n0 3 0 bvec\n0 0 1 cvec\n"),
    "idle header lines": CLEAN.replace("2 angles", "2 angles\n0 dihedrals\n2 extra bond per atom"),
    "title like a header": CLEAN.replace("Nine beads", "5 atoms"),
    "empty title": CLEAN.replace("Nine beads", ""),
    "comments and tabs": CLEAN.replace(" ", " \t").replace("0\n", "0 # note\n# more\n"),
    "Fortran exponents": CLEAN.replace("0.75", "7.5D-1"),
    "pair style zero": data_text({**SECTIONS, "Pair Coeffs # zero": ["1", "2"]}),
    "no last newline": CLEAN.rstrip(),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "gzipped utf-16": gzip.compress(TITLED.encode("utf-16")),
    **{e: TITLED.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
}


def test_clean_file(read):
    network = read(CLEAN)
    assert network.positions[5].tolist() == [1.5, 2.25]
    assert network.masses[:2].tolist() == [3.0, 2.0]
    assert network.bonds[-1].tolist() == [8, 0]
    assert network.stiffness[[0, -1]].tolist() == [0.75, 0.5]
    assert network.rest_length[[0, -1]].tolist() == [1.0, 1.4]
    assert network.angles.tolist() == [[0, 1, 2], [2, 4, 6]]
    assert network.rest_angle.tolist() == [179.999] * 2


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_clean_network(read, form):
    assert_same_physics(read(FORMS[form]), read(CLEAN))


@pytest.mark.parametrize(
    ("text", "option", "style"),
    [
        (FORMS["no style comment"], None, "angle"),
        (FORMS["wrong style comment"], None, "angle"),
        (FORMS["full, called bond"], None, "full"),
        (with_atoms("Atoms # molecular/kk", ATOMS), None, "molecular"),
        (CLEAN, "molecular", "molecular"),
    ],
    ids=range(5),
)
def test_atom_style(read, text, option, style):
    assert read(text, atom_style=option).atom_style == style


SCRIPT = """
atom_style molecular
variable k index 0.75
variable k index 9  # an index variable keeps its first value
variable rest equal 1.4
bond_style harmonic/omp
read_data net.data
mass * 2.0
mass 2* 3.0
bond_coeff *2 $k &
    1.0
labelmap bond 2 diagonal
bond_coeff diagonal "0.5" ${rest}# the diagonals
print \"\"\"
bond_coeff * 9 9
\"\"\"
include 'angles #1.lmp'
"""


def test_coefficients_from_a_script(read, tmp_path):
    (tmp_path / "angles #1.lmp").write_text("angle_coeff 1 0.01 179.999")
    bare = without("Masses", "Bond Coeffs # harmonic", "Angle Coeffs # harmonic")
    assert_same_physics(read(data_text(bare), SCRIPT), read(CLEAN))


def test_script_overrides_the_file(read):
    assert read(CLEAN, "bond_coeff 2 4.0 1.3").stiffness[[0, -1]].tolist() == [0.75, 4.0]


def test_script_without_coefficients(read):
    with pytest.warns(GmdsWarning, match="has no bond_coeff"):
        read(CLEAN, "run 100")


def test_pair_coefficients_are_reported_unless_the_protocol_has_them(read):
    text = data_text({**SECTIONS, "Pair Coeffs # lj/cut": ["1 0.01 1", "2 0.01 1"]})
    with pytest.warns(GmdsWarning, match="not used; to apply them, give the input script"):
        read(text)
    assert read(text, "pair_style lj/cut 1.2").pairs.wells["lj/cut"][1, 1].tolist() == [
        0.01,
        1,
        1.2,
    ]
    with pytest.warns(GmdsWarning, match="are not used"):
        read(text.replace("lj/cut", "soft"), protocol=Protocol(lj=LennardJones()))
    assert read(text, protocol=Protocol(lj=LennardJones())).n_beads == 9


def test_as_lammps_writes_it(read, tmp_path):
    """LAMMPS reads our labelled file and writes it back in each of its forms."""
    clean = read(labelled().replace("bíg", "big"))
    clean.write(tmp_path / "ours.data")
    clean.replace(atom_style="full").write(tmp_path / "full.data")
    start = "clear\ndimension 2\natom_style {}\nbond_style harmonic\nangle_style harmonic"
    lammps(
        tmp_path,
        f"""{start.format("angle")}
        read_data ours.data
        labelmap bond 1 edge 2 diagonal
        labelmap angle 1 flat
        write_data labels.data types labels
        write_data bare.data nocoeff nolabelmap
        write_coeff coefficients.lmp
        change_box all triclinic
        write_data triclinic.data
        {start.format("full")}
        read_data full.data
        pair_style zero 1.0
        pair_coeff * *
        write_data full.data pair ij
        """,
    )
    for name in ("labels", "bare", "triclinic", "full"):
        script = tmp_path / "coefficients.lmp" if name == "bare" else None
        network = Network.read(tmp_path / f"{name}.data", coefficients=script)
        for field in ("positions", "masses", "atom_types", "molecules"):
            torch.testing.assert_close(getattr(network, field), getattr(clean, field))
        assert springs(network) == springs(clean)
    with pytest.warns(GmdsWarning, match="is in lj units but is used in metal units"):
        assert Network.read(tmp_path / "labels.data", protocol=Protocol()).type_labels[1] == "big"


def springs(network):
    bonds = zip(network.bonds.tolist(), network.stiffness, network.rest_length, strict=True)
    angles = zip(network.angles.tolist(), network.angle_stiffness, network.rest_angle, strict=True)
    return sorted((beads, float(k), round(float(rest), 9)) for beads, k, rest in [*bonds, *angles])
