"""The reference compression as LAMMPS commands, for runs in Python and for `in.validate`."""

import math
from contextlib import suppress
from dataclasses import dataclass

import torch

from gmds.errors import ConvergenceError, InputError
from gmds.lammps.force_commands import pair_commands, style_commands
from gmds.lammps.loading_commands import (
    box_commands,
    periodic_axes,
    ratio_commands,
    stress_commands,
    support_commands,
)
from gmds.network import Network
from gmds.pair_forces import FULL_WEIGHTS
from gmds.physics.loading import Loading
from gmds.physics.relaxation import relax
from gmds.physics.scales import for_dynamics
from gmds.protocol import Protocol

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
    return _power_of_ten(float(network.stiffness.mean() * network.mean_length))


def setup_commands(network: Network, protocol: Protocol, data_name: str) -> list[str]:
    """Read the network and relax it to zero force and zero stress."""
    length, pairs = _length_scale(network), network.pair_forces(protocol)
    axes = periodic_axes(network) if protocol.relax == "box" else []
    relaxing = [
        f"min_modify dmax {LONGEST_MOVE * length:g}",
        f"minimize 0.0 {FORCE_TOLERANCE * force_scale(network):g} 20000 200000",
    ]
    if axes:
        relaxing = [
            f"fix relax all box/relax {' '.join(f'{axis} 0.0' for axis in axes)} nreset 50",
            *relaxing,
            "unfix relax",
        ]
    boundary = ["p" if repeats else "s" for repeats in [*network.periodic, True][:3]]
    becomes_tilted = network.tilt is None and (protocol.shears or protocol.tilt == "free")
    return [
        f"units {protocol.units}",
        f"dimension {network.dimension}",
        f"boundary {' '.join(boundary)}",
        f"atom_style {network.atom_style}",
        *style_commands(network),
        f"special_bonds lj {' '.join(map(str, pairs.special if pairs else FULL_WEIGHTS))}",
        f"comm_modify cutoff {_reach(network, protocol) + SKIN * length:.6g}",
        f"neighbor {SKIN * length:g} bin",
        f"read_data {quoted(data_name)}",
        *(["change_box all triclinic"] if becomes_tilted else []),
        *pair_commands(network, protocol),
        "thermo_style custom step lx ly fmax",
        *relaxing,
        "reset_timestep 0 time 0.0",
    ]


def dynamics_commands(network: Network, protocol: Protocol) -> list[str]:
    """Everything between the relaxation and `run`, for the relaxed `network`.

    Guards end an unstable run early.
    """
    loading, kelvin = Loading(network, protocol), protocol.bath_kelvin
    pressed = [name for name in loading.free_names if len(name) == 1]
    box_limit = math.log(BOX_ALLOWANCE) + 2 * abs(math.log1p(-protocol.strain))
    momentum = f"linear 1 1 {network.dimension - 2}{' angular' if protocol.remove_rotation else ''}"
    groups, constraints = support_commands(loading)
    commands = [
        *(f"variable l{axis}0 equal $(l{axis}:%.17g)" for axis in periodic_axes(network)),
        f"timestep {schedule(protocol).timestep}",
        *groups,
        f"fix bath {'mobile' if groups else 'all'} langevin {kelvin} {kelvin} {protocol.damp} "
        f"{protocol.seed}",
        *box_commands(loading, protocol),
        *(constraints or [f"fix drift all momentum 100 {momentum}"]),
        *(["fix plane all enforce2d"] if network.dimension == 2 else []),
        *stress_commands(loading, protocol),
        "thermo_style custom step time lx ly v_stress",
    ]
    if pressed:
        commands += [
            f"variable swing equal {'+'.join(f'abs(ln(l{axis}/v_l{axis}0))' for axis in pressed)}",
            f"fix box_guard all halt 1 v_swing > {len(pressed) * box_limit:.6g} error soft",
        ]
    return [
        *commands,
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
    plan, relaxed = schedule(protocol), network
    if not (protocol.drives_box and all(network.periodic)):  # grips and strips are found at rest
        with suppress(ConvergenceError):
            relaxed = relax(network, protocol).network
    ratio = "poisson_ratio $(v_nu:%.8f) " * protocol.is_uniaxial
    lines = [
        "# Relaxes a spring network and loads it with plain molecular dynamics.",
        "# Run it in the folder of the data file. Stress is in energy per area or volume.",
        "",
        *setup_commands(network, protocol, data_name),
        "",
        *dynamics_commands(relaxed, protocol),
        *(ratio_commands(relaxed, protocol) if ratio else []),
        "",
        f"thermo {plan.steps_per_frame}",
        f"run {plan.steps}",
        f'if "$(step) < {plan.steps}" then &',
        f"  \"print 'ERROR: {instability_message(protocol)}'\" &",
        '  "quit 1"',
        f'print "RESULT {ratio}stress $(v_stress:%.8e)"',
    ]
    return "\n".join(lines) + "\n"


def _power_of_ten(value: float) -> float:
    return 10.0 ** round(math.log10(value)) if value > 0 else 1.0


def _length_scale(network: Network) -> float:
    return _power_of_ten(float(network.mean_length))


def _reach(network: Network, protocol: Protocol) -> float:
    """How far a bead must see. LAMMPS keeps an angle with its vertex, so one leg is enough."""
    pairs = torch.cat([network.bonds, network.angles[:, :2], network.angles[:, 1:]])
    lengths = network.separation(pairs[:, 0], pairs[:, 1]).norm(dim=1)
    forces = network.pair_forces(protocol)
    repulsion = forces.cutoff if forces else 0.0
    longest = max(float(lengths.max()), float(network.rest_length.max()), repulsion)
    return BOND_ALLOWANCE * longest * (1 + abs(protocol.strain))
