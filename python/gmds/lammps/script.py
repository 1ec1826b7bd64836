"""The reference compression as LAMMPS commands, for runs in Python and for `in.validate`."""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement

import torch

from gmds.errors import InputError
from gmds.io.data_writer import atom_types
from gmds.network import Network
from gmds.pair_forces import FULL_WEIGHTS
from gmds.physics.scales import for_dynamics
from gmds.protocol import Protocol
from gmds.units import UNITS

# Lengths and forces are in the network's own scale, which is 1 for a jammed network.
SKIN = 0.3
LONGEST_MOVE = 0.1
FORCE_TOLERANCE = 1e-10
BOND_ALLOWANCE = 1.5  # how much a bond may grow before its ends lose sight of each other
BOX_ALLOWANCE = 1.5  # the same for the free edge of the box, before the run counts as unstable


@dataclass(frozen=True)
class Schedule:
    """MD steps that put equally spaced frames exactly on the way to the final strain."""

    frames: int
    steps_per_frame: int
    timestep: float

    @property
    def steps(self) -> int:
        return self.frames * self.steps_per_frame


def schedule(protocol: Protocol) -> Schedule:
    """The protocol's timestep, shortened if whole steps would not fill a frame."""
    interval = protocol.duration / protocol.coarse_steps
    steps = math.ceil(interval / protocol.timestep * (1 - 1e-9))
    fits = math.isclose(steps * protocol.timestep, interval)
    return Schedule(protocol.coarse_steps, steps, protocol.timestep if fits else interval / steps)


def quoted(path: str) -> str:
    """`path` as one LAMMPS word, in which `$` and `#` mean nothing."""
    if path.isprintable() and '"""' not in path:
        for mark in ('"', "'", '"""'):
            if mark not in path and not path.endswith(mark[0]):
                return f"{mark}{path}{mark}"
    raise InputError(f"LAMMPS cannot open a file named {path!r}; rename it")


def force_scale(network: Network) -> float:
    return _power_of_ten(float((network.stiffness * network.rest_length).mean()))


def setup_commands(network: Network, protocol: Protocol, data_name: str) -> list[str]:
    """Read the network and relax it to zero force and zero stress."""
    length, pairs = _length_scale(network), network.pair_forces(protocol)
    commands = [
        f"units {protocol.units}",
        "dimension 2",
        "boundary p p p",
        f"atom_style {network.atom_style}",
        "bond_style harmonic",
        *(["angle_style harmonic"] if len(network.angles) else []),
        f"special_bonds lj {' '.join(map(str, pairs.special if pairs else FULL_WEIGHTS))}",
        f"comm_modify cutoff {_reach(network, protocol) + SKIN * length:.6g}",
        f"neighbor {SKIN * length:g} bin",
        f"read_data {quoted(data_name)}",
    ]
    return [
        *commands,
        *_pair_commands(network, protocol),
        "thermo_style custom step lx ly fmax",
        "fix relax all box/relax x 0.0 y 0.0 nreset 50",
        f"min_modify dmax {LONGEST_MOVE * length:g}",
        f"minimize 0.0 {FORCE_TOLERANCE * force_scale(network):g} 20000 200000",
        "unfix relax",
        "reset_timestep 0 time 0.0",
    ]


def _pair_commands(network: Network, protocol: Protocol) -> list[str]:
    pairs = network.pair_forces(protocol)
    if pairs is None:
        return []
    rows = {"* *": pairs.wells[0, 0].tolist()}
    if (pairs.wells != pairs.wells[0, 0]).any():
        kinds = dict(zip(atom_types(network)[0].tolist(), pairs.kinds.tolist(), strict=True))
        for first, second in combinations_with_replacement(sorted(kinds), 2):
            rows[f"{first} {second}"] = pairs.wells[kinds[first], kinds[second]].tolist()
    return [
        f"pair_style lj/cut {pairs.cutoff}",
        *(f"pair_coeff {types} {' '.join(map(str, well))}" for types, well in rows.items()),
        "pair_modify shift yes",
    ]


def dynamics_commands(network: Network, protocol: Protocol) -> list[str]:
    """Everything between the relaxation and `run`. A guard ends an unstable run early."""
    driven, free = protocol.axis, "yx"[protocol.driven]
    kelvin, pressure = protocol.bath_kelvin, protocol.pressure
    piston = f"{free} {pressure} {pressure} {protocol.piston_damp} ptemp {protocol.piston_kelvin}"
    box_limit = math.log(BOX_ALLOWANCE) + 2 * abs(math.log1p(-protocol.strain))
    return [
        "variable lx0 equal $(lx:%.17g)",
        "variable ly0 equal $(ly:%.17g)",
        f"timestep {schedule(protocol).timestep}",
        "compute virial all pressure NULL virial",
        f"variable stress equal c_virial[{protocol.driven + 1}]"
        f"/{UNITS[protocol.units].energy_to_pressure}",
        "thermo_style custom step time lx ly v_stress",
        f"fix bath all langevin {kelvin} {kelvin} {protocol.damp} {protocol.seed}",
        f"fix piston all nph {piston}",
        f"fix squeeze all deform 1 {driven} erate {protocol.erate} units box remap x",
        f"fix drift all momentum 100 linear 1 1 0{' angular' if protocol.remove_rotation else ''}",
        "fix plane all enforce2d",
        f"variable swing equal abs(ln(l{free}/v_l{free}0))",
        f"fix box_guard all halt 1 v_swing > {box_limit:.6g} error soft",
        f"fix bond_guard all halt 100 bondmax > {_reach(network, protocol):.6g} error soft",
    ]


def instability_message(protocol: Protocol) -> str:
    return (
        f"the run became unstable at timestep {protocol.timestep:g}; lower the timestep, or raise "
        f"the barostat damping time from {protocol.piston_damp:g}"
    )


def validation_script(network: Network, protocol: Protocol, data_name: str) -> str:
    """A stand-alone input script for `network`, once written to the file `data_name`."""
    network = network.detach()
    protocol = for_dynamics(network, protocol)
    driven, free = protocol.axis, "yx"[protocol.driven]
    plan = schedule(protocol)
    lines = [
        "# Relaxes a spring network and compresses it with plain molecular dynamics.",
        "# Run it in the folder of the data file. Stress is in energy per area.",
        "",
        *setup_commands(network, protocol, data_name),
        "",
        *dynamics_commands(network, protocol),
        "",
        f"thermo {plan.steps_per_frame}",
        f"run {plan.steps}",
        f'if "$(step) < {plan.steps}" then &',
        f"  \"print 'ERROR: {instability_message(protocol)}'\" &",
        '  "quit 1"',
        f"variable nu equal -(l{free}/v_l{free}0-1)/(l{driven}/v_l{driven}0-1)",
        'print "RESULT poisson_ratio $(v_nu:%.8f) stress $(v_stress:%.8e)"',
    ]
    return "\n".join(lines) + "\n"


def _power_of_ten(value: float) -> float:
    return 10.0 ** round(math.log10(value)) if value > 0 else 1.0


def _length_scale(network: Network) -> float:
    return _power_of_ten(float(network.rest_length.mean()))


def _reach(network: Network, protocol: Protocol) -> float:
    """How far a bead must see. LAMMPS keeps an angle with its vertex, so one leg is enough."""
    pairs = torch.cat([network.bonds, network.angles[:, :2], network.angles[:, 1:]])
    lengths = network.separation(pairs[:, 0], pairs[:, 1]).norm(dim=1)
    forces = network.pair_forces(protocol)
    repulsion = forces.cutoff if forces else 0.0
    longest = max(float(lengths.max()), float(network.rest_length.max()), repulsion)
    return BOND_ALLOWANCE * longest * (1 + abs(protocol.strain))
