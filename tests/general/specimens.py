"""Small networks for every loading and force law."""

import numpy as np
import torch

from fix.harness import fix, start
from gmds import Network, Support, lattices
from gmds.supports import holds
from support import REFERENCE


def reference(name, **options):
    return Network.read(REFERENCE / "networks" / f"{name}.data", **options)


def tilted(network, *shear):
    """Sheared, and at rest again."""
    deformation = torch.tensor([*[1] * network.dimension, *shear], dtype=torch.float64)
    leaning = network.deformed(deformation, 0 * network.positions)
    return leaning.replace(rest_length=leaning.bond_vectors().norm(dim=1))


def strip(network):
    """Periodic along x, with free sides."""
    start, end = network.positions[network.bonds].unbind(1)
    cut = network.without_bonds(((end - start).abs() > network.box / 2)[:, 1:].any(dim=1))
    return cut.replace(periodic=(True, *[False] * (network.dimension - 1)))


def ids_where(network, chosen):
    return network.ids[chosen].tolist()


def with_angles(network, every=2):
    """Between some bonds that start at the same bead, a little away from rest."""
    bonds = network.bonds[network.bonds[:, 0].argsort(stable=True)]
    shared = bonds[1:, 0] == bonds[:-1, 0]
    angles = torch.stack([bonds[:-1, 1], bonds[:-1, 0], bonds[1:, 1]], dim=1)[shared][::every]
    sizes = network.replace(angles=angles).angle_sizes()
    angles, sizes = angles[sizes < 150], sizes[sizes < 150]
    return network.replace(
        angles=angles, angle_stiffness=torch.full_like(sizes, 0.02), rest_angle=sizes + 2
    )


SMALL, SOLID, SAMPLE = reference("small"), reference("solid"), reference("sample")
_X, _Y = SAMPLE.positions.T
BRIDGE = (
    Support(ids_where(SAMPLE, _X.min() + 1.2 > _X), velocity=(0, 0)),
    Support(ids_where(SAMPLE, _X.max() - 1.2 < _X), velocity=(-1e-5, None)),
    Support(ids_where(SAMPLE, _Y.max() - 1 < _Y), force=(0, -1e-3)),
)
LOADINGS = {
    "along y": (SMALL, {"axis": "y"}),
    "fixed sides": (SMALL, {"sides": "fixed"}),
    "constant volume": (SMALL, {"sides": "volume", "strain": -0.01}),
    "free tilt under pressure": (SMALL, {"tilt": "free", "pressure": 3000.0}),
    "shear": (SMALL, {"axis": "xy"}),
    "shear with free sides": (SMALL, {"axis": "xy", "sides": "press", "strain": -0.02}),
    "tilted cell": (tilted(SMALL, 0.3), {}),
    "strip": (strip(SMALL), {}),
    "pinned bead": (SMALL, {"supports": [Support([1, 40], velocity=(0, 0))]}),
    "grips": (SAMPLE, {"grips": 1.2, "rate": 1e-5}),
    "grips along y": (SAMPLE, {"grips": 1.2, "axis": "y", "rate": 1e-5, "strain": -0.01}),
    "push": (SMALL, {"push": (3, 20), "rate": 1e-5}),
    "roller and load": (SAMPLE, {"axis": "none", "supports": BRIDGE}),
    "3D along z": (SOLID, {"axis": "z", "pressure": 2000.0}),
    "3D at constant volume": (SOLID, {"axis": "y", "sides": "volume"}),
    "3D shear": (SOLID, {"axis": "yz"}),
    "3D free tilt": (SOLID, {"tilt": "free"}),
    "3D tilted cell": (tilted(SOLID, 0.2, -0.1, 0.15), {}),
    "3D grips": (lattices.cut_free(SOLID, 4), {"grips": 0.8, "rate": 1e-5}),
}

# From a spring's K and l0, coefficients that are about as stiff, at about that length.
BOND_LAWS = {
    "harmonic": lambda k, r: (k, r),
    "fene": lambda k, r: (0.05 * k, 1.6 * r, 0.002 * k, 1.04 * r),
    "morse": lambda k, r: (k / 9, 3.0, r),
    "nonlinear": lambda k, r: (0.09 * k, r, 0.3),
    "class2": lambda k, r: (r, k, -2 * k, 40 * k),
}
PAIRS = {
    "lj/cut": "pair_style lj/cut 1.1\npair_coeff 1 1 0.002 0.8\npair_coeff 2 2 0.004 0.7 1.3",
    "soft": (
        "pair_style soft 1.5\npair_coeff 1 1 0.01\npair_coeff 2 2 0.03 1.2\n"
        "pair_modify mix arithmetic"
    ),
    "morse": "pair_style morse 1.2\npair_coeff * * 0.004 2.0 1.2\npair_coeff 1 2 0.002 3.0 1.4 1.4",
    "hybrid": (
        "pair_style hybrid soft 1.5 morse 1.2 lj/cut 1.1\npair_coeff * * soft 0.01\n"
        "pair_coeff 1 2 morse 0.004 2.0 1.2\npair_coeff 2 2 lj/cut 0.002 0.8"
    ),
    "hybrid/overlay": (
        "pair_style hybrid/overlay soft 1.5 morse 1.2\npair_coeff * * soft 0.01\n"
        "pair_coeff 1 * morse 0.004 2.0 1.2\npair_coeff 2 2 none"
    ),
}
LAWS = [
    *(
        f"bond {name}"
        for name in (*BOND_LAWS, "table linear", "table spline", "hybrid", "no rest length")
    ),
    *(f"angle {name}" for name in ("harmonic", "cosine", "cosine/squared", "hybrid")),
    *(f"pair {name}" for name in PAIRS),
]


def write_specimen(folder, network, law):
    """Writes `network` as plain.data, and returns the commands that then give it `law`."""
    family, name = law.split(maxsplit=1)
    network = network.replace(atom_types=1 + network.ids % 2)
    network = with_angles(network) if family == "angle" else network
    network.write(folder / "plain.data")
    if family == "pair":
        return f"special_bonds lj 0.5 1 1\n{PAIRS[name]}"
    if family == "angle":
        rests = dict.fromkeys(network.rest_angle.tolist())
        names = ["harmonic", "cosine", "cosine/squared"] if name == "hybrid" else [name]
        rows = [
            [0.002] if names[i % len(names)] == "cosine" else [0.02, rest]
            for i, rest in enumerate(rests)
        ]
        return "\n".join(_commands("angle", names, rows))
    springs = list(
        dict.fromkeys(zip(network.stiffness.tolist(), network.rest_length.tolist(), strict=True))
    )
    if name == "no rest length":
        return "bond_style harmonic\n" + "\n".join(
            f"bond_coeff {i} {f'{0.01 * k} 0' if i % 7 == 0 else f'{k} {r}'}"
            for i, (k, r) in enumerate(springs, start=1)
        )
    names = (
        [*BOND_LAWS, "table spline 40"]
        if name == "hybrid"
        else [f"{name} 200" if "table" in name else name]
    )
    _write_tables(folder / "curves.table")
    rows = [
        BOND_LAWS[each](k, r) if each in BOND_LAWS else ("curves.table", f"R{round(20 * r)}")
        for (k, r), each in zip(springs, names * len(springs), strict=False)
    ]
    return "\n".join(_commands("bond", names, rows))


def _commands(family, names, rows):
    yield f"{family}_style {'hybrid ' * (len(names) > 1)}{' '.join(names)}"
    if len(names) > 1:  # LAMMPS keeps these numbers, though other styles then take the types
        yield f"{family}_coeff * {names[0]} 7.0 7.0"
    for index, row in enumerate(rows):
        name = names[index % len(names)].split()[0] if len(names) > 1 else ""
        yield f"{family}_coeff {index + 1} {name} {' '.join(map(str, row))}"


def _write_tables(path):
    """Unevenly spaced, with a rest length every 0.05."""
    lengths = 0.3 + 1.7 * np.linspace(0, 1, 40) ** 1.2
    with path.open("w") as file:
        for index in range(10, 36):
            x = lengths - index / 20
            rows = enumerate(zip(lengths, x**2 + 2 * x**4, -2 * x - 8 * x**3, strict=True), start=1)
            file.write(
                f"# a comment\nR{index}\nN 40\n\n"
                + "".join(f"{k} {r} {e} {f}\n" for k, (r, e, f) in rows)
            )


def read_specimen(folder, network, law):
    """The network with that law, and a LAMMPS script that sets up the same."""
    commands = write_specimen(folder, network, law)
    script = f"""units metal
dimension {network.dimension}
atom_style {"angle" if "angle" in law else "bond"}
bond_style harmonic
{"angle_style harmonic" if "angle" in law else ""}
comm_modify cutoff 4.0
neighbor 0.3 bin
read_data {folder}/plain.data
{commands.replace("curves.table", f"{folder}/curves.table")}
"""
    (folder / "in.specimen").write_text(script)
    return Network.read(folder / "plain.data", coefficients=folder / "in.specimen"), script


def as_script(trajectory, data, model, options=""):
    """The same job for the fix, which reads the relaxed network from `data`."""
    network, protocol = trajectory.network, trajectory.protocol
    network.write(data)
    boundary = " ".join("p" if repeats else "s" for repeats in [*network.periodic, True][:3])
    script = start(
        f"atom_style bond\ndimension {network.dimension}\nboundary {boundary}",
        "change_box all triclinic",
        data.name,
    )
    locks = ""
    for number, (beads, velocity, force, _) in enumerate(holds(network, protocol)):
        speeds = ["NULL" if np.isnan(v) else repr(v) for v in [*velocity.tolist(), 0.0][:3]]
        load = [*force.tolist(), 0][:3]
        zeros = [speed if speed == "NULL" else "0" for speed in speeds]
        script += f"""group g{number} id {" ".join(map(str, network.ids[beads].tolist()))}
            velocity g{number} set {" ".join(speeds)} units box
            fix load{number} g{number} addforce {" ".join(map(str, load))}\n"""
        locks += f"fix hold{number} g{number} setforce {' '.join(zeros)}\n"
    options += f" damp {protocol.damp}"
    if protocol.drives_box:
        options += (
            f" erate {protocol.erate} axis {protocol.axis} sides {protocol.side_rule} tilt "
            f"{protocol.tilt} press {protocol.pressure}"
        )
    return f"{script}{locks}{fix(model, options)}run {protocol.coarse_steps}\n@end"
