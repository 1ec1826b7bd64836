"""The elastic tensor from LAMMPS alone: strain each way, minimise, and compare the stresses."""

import warnings

import torch
from torch import Tensor

from gmds.cell import ENTRIES, entries_of, matrix
from gmds.errors import GmdsWarning, LammpsError
from gmds.lammps import script
from gmds.lammps.reference import relax_in
from gmds.lammps.session import Session
from gmds.network import Network
from gmds.protocol import Protocol
from gmds.units import UNITS

STRAIN = 1e-5
# Forces, as shares of those that the strain makes.
WANTED_RESIDUAL, ACCEPTED_RESIDUAL = 1e-6, 1e-3
STRAIGHT = 1e-3  # the sine below which LAMMPS fades out the force of a harmonic angle
VIRIALS = ("x", "y", "z", "xy", "xz", "yz")


def measure_stiffness(network: Network, protocol: Protocol, strain: float = STRAIN) -> Tensor:
    """(V, V) of a periodic network, by central differences over ± `strain`."""
    dimension = network.dimension
    tilting = Protocol(units=protocol.units, lj=protocol.lj, relax=protocol.relax, tilt="free")
    halves = matrix(torch.eye(len(ENTRIES[dimension]), dtype=torch.float64), dimension) / 2
    with Session() as session:
        relaxed, _ = relax_in(session, network.detach(), tilting)
        _warn_if_straight(relaxed)
        session.run(
            [
                "compute virial all pressure NULL virial",
                "thermo_style custom step fmax c_virial[*]",
            ]
        )
        columns = [
            entries_of(_stress(session, relaxed, change) - _stress(session, relaxed, -change))
            for change in strain * (halves + halves.mT)
        ]
    return torch.stack(columns, dim=1) / (2 * strain * UNITS[protocol.units].energy_to_pressure)


def tensor_script(network: Network, protocol: Protocol, data_name: str) -> str:
    """A stand-alone input script that prints the tensor's columns.

    Its shears are simple ones, which is the same unless the relaxed box is under stress.
    """
    network, names = network.detach(), ENTRIES[network.dimension]
    tilting = Protocol(units=protocol.units, lj=protocol.lj, relax=protocol.relax, tilt="free")
    force = WANTED_RESIDUAL * STRAIN * script.force_scale(network)
    per_strain = 1 / (2 * STRAIN * UNITS[protocol.units].energy_to_pressure)
    virials = [f"c_virial[{VIRIALS.index(name) + 1}]" for name in names]
    lines = [
        "# Relaxes a spring network, strains it a little each way, and prints its elastic tensor.",
        f"# Strains and stresses are in the order {' '.join(names)}, in energy per area or volume.",
        "",
        *script.setup_commands(network, tilting, data_name),
        "compute virial all pressure NULL virial",
        "thermo_style custom step fmax c_virial[*]",
        *(f"variable l{axis}0 equal $(l{axis}:%.17g)" for axis in names if len(axis) == 1),
    ]

    def strained(name: str, size: float) -> list[str]:
        change = f"$({size:g}*v_l{name[-1]}0:%.17g)"
        # LAMMPS keeps a tilt as its edge grows, but an affine strain does not.
        tied = [each for each in names if each != name and each[0] == name[0] and len(each) == 2]
        words = [f"{name} delta {'0 ' * (len(name) == 1)}{change}"]
        words += [
            f"{each} delta $({size:g}*{each if len(name) == 1 else name[1] + each[1]}:%.17g)"
            for each in tied
            if name[-1] < each[1]
        ]
        return [f"change_box all {' '.join(words)} remap units box"]

    minimize = f"minimize 0.0 {force:g} 100000 1000000"
    for name in names:
        changes = (f"$({per_strain:.17g}*({v}-v_s{k}):%.8e)" for k, v in enumerate(virials))
        lines += [
            "",
            *strained(name, STRAIN),
            minimize,
            *(f"variable s{k} equal $({virial}:%.17g)" for k, virial in enumerate(virials)),
            *strained(name, -2 * STRAIN),
            minimize,
            f'print "RESULT stiffness {name} {" ".join(changes)}"',
            *strained(name, STRAIN),
        ]
    return "\n".join(lines) + "\n"


def _warn_if_straight(relaxed: Network) -> None:
    straight = (relaxed.angle_sizes().deg2rad().sin() < STRAIGHT) & (relaxed.angle_stiffness > 0)
    for law, rows, _ in relaxed.angle_groups():
        if law.name == "harmonic" and straight[rows].any():
            warnings.warn(
                "at so small a strain LAMMPS gives a straight harmonic angle no stiffness, so its "
                "tensor may be too soft; engine linear counts such angles in full",
                GmdsWarning,
                stacklevel=4,
            )


def _stress(session: Session, relaxed: Network, strain: Tensor) -> Tensor:
    """(D, D) in LAMMPS's unit. Its box is upper triangular, so the strained one is turned."""
    dimension = relaxed.dimension
    stretch = torch.eye(dimension) + strain
    upright = torch.linalg.cholesky(stretch @ stretch, upper=True)
    sizes = dict(zip(ENTRIES[dimension], entries_of(upright @ relaxed.cell).tolist(), strict=True))
    corner = dict(zip("xyz", relaxed.origin.tolist(), strict=False))
    box = (
        f"{name} final {f'{corner[name]!r} {corner[name] + size!r}' if name in corner else size}"
        for name, size in sizes.items()
    )
    force = script.force_scale(relaxed) * strain.norm().item()
    session.run(
        [
            f"change_box all {' '.join(box)} remap units box",
            f"minimize 0.0 {WANTED_RESIDUAL * force:g} 100000 1000000",
        ]
    )
    thermo = session.lammps.last_thermo()
    if not thermo["Fmax"] <= ACCEPTED_RESIDUAL * force:
        raise LammpsError(
            f"LAMMPS could not minimise the strained network: a force of {thermo['Fmax']:.2g} is "
            "left. It may be floppy, held at a kink or a cutoff, or tiny in these units; use "
            "engine linear"
        )
    entries = [-thermo[f"c_virial[{VIRIALS.index(name) + 1}]"] for name in sizes]
    upper = matrix(strain.new_tensor(entries), dimension)
    turn = stretch @ upright.inverse()
    return turn @ (upper + upper.triu(1).T) @ turn.T
