"""Small data files and dumps for the tests of the readers."""

import torch

from small_networks import lattice
from support import REFERENCE, run

PHYSICS = ("positions", "box", "origin", "masses", "bonds", "stiffness", "rest_length", "angles")
PHYSICS += ("angle_stiffness", "rest_angle")

# A 3 × 3 triangulated square lattice. Bond type 2 is the diagonal.
BEADS = [(1 + 3 * i + j, i + 0.5, j + 0.25) for i in range(3) for j in range(3)]
BONDS = [
    (1 + (di and dj), 1 + 3 * i + j, 1 + 3 * ((i + di) % 3) + (j + dj) % 3)
    for di, dj in ((1, 0), (0, 1), (1, 1))
    for i in range(3)
    for j in range(3)
]
HEADER = """Nine beads

9 atoms
27 bonds
2 angles
2 atom types
2 bond types
1 angle types

0.0 3.0 xlo xhi
0.0 3.0 ylo yhi
-0.5 0.5 zlo zhi
"""
SECTIONS = {
    "Masses": ["1 2.0", "2 3.0"],
    "Bond Coeffs # harmonic": ["1 0.75 1.0", "2 0.5 1.4"],
    "Angle Coeffs # harmonic": ["1 0.01 179.999"],
    "Atoms # angle": [f"{n} 7 {1 + n % 2} {x} {y} 0.0" for n, x, y in BEADS],
    "Bonds": [f"{n} {kind} {a} {b}" for n, (kind, a, b) in enumerate(BONDS, 1)],
    "Angles": ["1 1 1 2 3", "2 1 3 5 7"],  # the second one's legs are no bonds
}


def data_text(sections=SECTIONS, header=HEADER):
    return header + "".join(
        f"\n{name}\n\n" + "".join(row + "\n" for row in rows) for name, rows in sections.items()
    )


def assert_same_physics(network, expected, tolerance=0.0):
    for name in PHYSICS:
        actual, wanted = getattr(network, name), getattr(expected, name)
        torch.testing.assert_close(actual, wanted, rtol=0, atol=tolerance, msg=name)


def lammps(folder, script, **variables):
    flags = [word for name, value in variables.items() for word in ("-var", name, value)]
    (folder / "in.test").write_text(script)
    return run("lmp", "-in", "in.test", *flags, cwd=folder).stdout


def drifting_lattice():
    """Beads sit on the box's edges, so that some cross them; ids have gaps."""
    network = lattice(5, prestress=0.02)
    return network.replace(origin=network.positions[7] - 1e-4, ids=3 * network.ids)


def reference_run(folder, network, *changes, **variables):
    """Run the reference script with (old, new) text changes, and return what it prints."""
    folder.mkdir(exist_ok=True)
    network.write(folder / "net.data")
    setup = (REFERENCE / "setup.lmp").read_text()
    script = (REFERENCE / "in.reference").read_text().replace("include  setup.lmp", setup)
    for old, new in changes:
        assert old in script
        script = script.replace(old, new)
    settings = {"data": "net.data", "frames": 1, "dt": 0.05, "strain": 0.002, "every": 20}
    words = lammps(folder, script, **{**settings, **variables}).split("RESULT")[-1].split()
    return float(words[1]), float(words[3])
