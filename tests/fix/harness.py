"""Scripts for `fix gmds`, and their results from worker.py."""

import json
from pathlib import Path

import numpy as np

from support import run

# Four ranks may have to share two cores: make MPICH sleep when it waits, instead of spinning.
POLITE_MPI = {
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "40",
}
LENNARD_JONES = "pair_style lj/cut 1.122\npair_coeff * * 0.01 1.0"
ANGLES = "angle_style harmonic\nangle_coeff 1 0.05 60.0"
THERMO = "thermo_style custom step pe ke pxx pyy\nthermo_modify norm no"
PRESSURE_UNIT = 1.6021765e6  # of units metal, per energy per area


class State:
    """LAMMPS's state at one `@name` line. Arrays are (N, 2), in order of atom id."""

    def __init__(self, values):
        order = np.argsort(values["id"])
        low, high = np.array(values["box"][:2])[:, :2]
        self.box, self.centre = high - low, (high + low) / 2
        packed = np.array(values["image"])[order]
        self.image = np.column_stack([packed & 1023, packed >> 10 & 1023]) - 512
        self.x, self.v, self.f = (np.array(values[name])[order, :2] for name in "xvf")
        self.unwrapped = self.x + self.image * self.box
        # The same in space, and in any box.
        corner, top, xy, yz, xz = values["box"]
        self.cell = np.diag(np.subtract(top, corner)) + np.array(
            [[0, xy, xz], [0, 0, yz], [0, 0, 0]]
        )
        images = np.column_stack([self.image, (packed >> 20) - 512])
        self.places = np.array(values["x"])[order] + images @ self.cell.T
        self.forces = np.array(values["f"])[order]
        self.ids_by_rank = np.split(np.array(values["id"]), np.cumsum(values["owned"])[:-1])
        self.thermo, self.nu, self.vector = (values.get(key) for key in ("thermo", "nu", "vector"))

    def displacement(self, start):
        """Non-affine, in the box of `start`."""
        now = (self.unwrapped - self.centre) * start.box / self.box
        return now - (start.unwrapped - start.centre)

    def poisson_ratio(self, start, axis=0):
        strain = self.box / start.box - 1
        return -strain[1 - axis] / strain[axis]


class Result:
    def __init__(self, values):
        self.errors, self.log, self._states = values["errors"], values["log"], values["states"]

    def __getitem__(self, name):
        assert name in self._states, self.errors
        return State(self._states[name])


def run_cases(cases, folder, ranks=1, env=None):
    """Run scripts, given by name, one after another in `folder`."""
    lines = {
        name: [line.strip() for line in script.splitlines() if line.strip()]
        for name, script in cases.items()
    }
    asked, answered = folder / "cases.json", folder / "results.json"
    asked.write_text(json.dumps(lines))
    worker = Path(__file__).with_name("worker.py")
    run("python", worker, asked, answered, ranks=ranks, cwd=folder, env=POLITE_MPI | (env or {}))
    return {name: Result(values) for name, values in json.loads(answered.read_text()).items()}


def start(before="", after="", data="small.data", units="metal"):
    """Reads a network. `before` and `after` are commands on either side of read_data."""
    return f"""
        units {units}
        dimension 2
        atom_style angle
        bond_style harmonic
        special_bonds lj 1 1 1
        comm_modify cutoff 3.0
        neighbor 0.3 bin
        {before}
        read_data {data}
        timestep 100
        {THERMO}
        {after}
        """


def fix(model="default", options="erate -1e-5"):
    return f"fix coarse all gmds {model} {options}\n"


def assert_same(state, expected, tolerance=1e-6):
    np.testing.assert_allclose(state.nu, expected.nu, rtol=0, atol=tolerance)
    np.testing.assert_allclose(state.unwrapped, expected.unwrapped, rtol=0, atol=tolerance)


def write_small_network(folder, columns=6, rows=6, spacing=1.15):
    """small.data: an unstressed, disordered triangular net with two masses and gaps in its ids."""
    random = np.random.default_rng(1)
    column, row = (axis.ravel() for axis in np.mgrid[:columns, :rows])
    cell = spacing * np.array([1, np.sqrt(3) / 2])
    box = cell * [columns, rows]
    positions = np.column_stack([column + row % 2 / 2, row]) * cell
    positions = (positions + random.uniform(-0.12, 0.12, positions.shape)) % box
    ids = 3 * random.permutation(len(positions)) + 2
    # To the right, up and right, up and left.
    steps = [(1, 0), (row % 2, 1), (row % 2 - 1, 1)]
    near = np.column_stack([(column + a) % columns * rows + (row + b) % rows for a, b in steps])
    bonds = np.column_stack([np.repeat(np.arange(len(ids)), 3), near.ravel()])
    vectors = positions[bonds[:, 1]] - positions[bonds[:, 0]]
    lengths = np.linalg.norm(vectors - box * np.round(vectors / box), axis=1)
    stiffness = random.uniform(0.2, 1.5, len(bonds))
    sections = {
        "Masses": [(1, 1e6), (2, 3e6)],
        "Bond Coeffs": zip(range(1, len(bonds) + 1), stiffness, lengths, strict=True),
        "Atoms": [(ids[i], 1, 1 + i % 2, x, y, 0) for i, (x, y) in enumerate(positions)],
        "Bonds": [(k + 1, k + 1, *ids[bond]) for k, bond in enumerate(bonds)],
        "Angles": [(i + 1, 1, *ids[[a, i, b]]) for i, (a, b, _) in enumerate(near)],
    }
    text = f"small network\n\n{len(ids)} atoms\n{len(bonds)} bonds\n{len(ids)} angles\n"
    text += f"2 atom types\n{len(bonds)} bond types\n1 angle types\n"
    text += f"0 {box[0]} xlo xhi\n0 {box[1]} ylo yhi\n-0.5 0.5 zlo zhi\n"
    for title, lines in sections.items():
        text += f"\n{title}\n\n" + "".join(" ".join(map(str, line)) + "\n" for line in lines)
    (folder / "small.data").write_text(text)
