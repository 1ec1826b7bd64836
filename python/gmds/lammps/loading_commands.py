"""A loading, and what is measured under it, as LAMMPS commands."""

import math

import torch

from gmds import supports
from gmds.network import Network
from gmds.physics.loading import Loading
from gmds.protocol import Protocol
from gmds.units import UNITS


def periodic_axes(network: Network) -> list[str]:
    return [axis for axis, repeats in zip("xyz", network.periodic, strict=False) if repeats]


def box_commands(loading: Loading, protocol: Protocol) -> list[str]:
    no_flips = " flip no" * (len(loading.names) > loading.network.dimension)
    targets = {name: protocol.pressure if len(name) == 1 else 0.0 for name in loading.free_names}
    piston = " ".join(f"{name} {p} {p} {protocol.piston_damp}" for name, p in targets.items())
    commands = [
        f"fix piston all nph {piston} ptemp {protocol.piston_kelvin}{no_flips}"
        if piston
        else "fix motion all nve"
    ]
    if loading.driven:
        sides = "".join(f" {axis} volume" for axis in loading.compensating)
        commands.append(
            f"fix squeeze all deform 1 {loading.driven} erate {protocol.erate}{sides} units box "
            f"remap x{'' if protocol.shears else no_flips}"
        )
    return commands


def _group(name: str, network: Network, beads: torch.Tensor) -> list[str]:
    ids = list(map(str, network.ids[beads].tolist()))
    return [f"group {name} id {' '.join(ids[at : at + 20])}" for at in range(0, len(ids), 20)] or [
        f"group {name} empty"
    ]


def support_commands(loading: Loading) -> tuple[list[str], list[str]]:
    """Those before the thermostat, and those after. With no force, a bead keeps its velocity."""
    if not loading.holds:
        return [], []
    groups, loads, locks = _group("clamped", loading.network, loading.held.all(dim=1)), [], []
    for number, hold in enumerate(loading.holds, start=1):
        name = f"support{number}"
        velocity = [
            "NULL" if math.isnan(v) else repr(v) for v in [*hold.velocity.tolist(), 0.0][:3]
        ]
        groups += [
            *_group(name, loading.network, hold.beads),
            f"velocity {name} set {' '.join(velocity)} units box",
        ]
        locks.append(
            f"fix hold{number} {name} setforce "
            f"{' '.join(v if v == 'NULL' else '0.0' for v in velocity)}"
        )
        if hold.force.any():
            loads.append(
                f"fix load{number} {name} addforce "
                f"{' '.join(map(repr, [*hold.force.tolist(), 0.0][:3]))}"
            )
    return [*groups, "group mobile subtract all clamped"], loads + locks


def stress_commands(loading: Loading, protocol: Protocol) -> list[str]:
    if loading.holds and (gauge := loading.holds[-1].gauge) is not None:
        parts = (
            f"({w!r})*f_hold{len(loading.holds)}[{a}]"
            for a, w in enumerate(gauge.tolist(), start=1)
            if w
        )
        return [f"variable stress equal {'+'.join(parts)}"]
    network = loading.network
    entry = ("x", "y", "z", "xy", "xz", "yz").index(loading.driven or "x") + 1
    sign, unit = "-" * protocol.shears, UNITS[protocol.units].energy_to_pressure
    # LAMMPS divides by the volume of its box, which here shrinks to fit.
    opened = [
        (a, axis) for a, axis in enumerate("xyz"[: network.dimension]) if not network.periodic[a]
    ]
    volume = "".join(f"*l{axis}/{network.extent[a].item()!r}" for a, axis in opened)
    return [
        "compute virial all pressure NULL virial",
        f"variable stress equal {sign}c_virial[{entry}]{volume}/{unit}",
    ]


def ratio_commands(network: Network, protocol: Protocol) -> list[str]:
    """They define the variable nu, and come before the run."""
    commands = []
    strains = [f"l{axis}/v_l{axis}0-1" for axis in periodic_axes(network) if axis != protocol.axis]
    for axis, low, high in supports.strips(network, protocol):
        name = "xyz"[axis]
        width = f"xcm({name}high,{name})-xcm({name}low,{name})"
        commands += [
            *_group(f"{name}low", network, low),
            *_group(f"{name}high", network, high),
            f"variable {name}width0 equal $({width}:%.17g)",
        ]
        strains.append(f"({width})/v_{name}width0-1")
    return [
        *commands,
        f"variable nu equal ({'+'.join(strains)})/({len(strains) * protocol.strain!r})",
    ]
