"""Fitting what the user left open in a protocol to the network's own scales.

The reference protocol's values stay wherever they work. Each function here returns its protocol
unchanged if it is called again.
"""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from gmds.cell import mapped
from gmds.errors import ConvergenceError, GmdsWarning
from gmds.laws import Law, native_tables
from gmds.native import core
from gmds.network import Network
from gmds.physics.loading import Loading, check_loading
from gmds.physics.pairs import close_pairs, pair_terms
from gmds.physics.relaxation import relax
from gmds.protocol import FEWEST_MD_STEPS, GRIPPED_RATE, Default, Protocol
from gmds.units import UNITS

# A frequency times the MD step. Velocity Verlet diverges at 2, and the bound on the beads' highest
# frequency is about 1.4 times too high.
KEPT_SWING, CHOSEN_SWING = 1.8, 1.2
KEPT_PISTON, CHOSEN_PISTON = 1.7, 0.5
FEWEST_PISTON_SWINGS = 300  # radians in a run; a slower box is still ringing at the end
DEEPEST_CONTACT = 0.05  # beyond this strain, the springs give way and not the contacts
# Thermal energies, over the mean bond's K l0².
KEPT_BATH, CHOSEN_BATH, CHOSEN_PISTON_BATH = (1e-14, 1e-9), 1e-11, 1e-8

MOST_STEPS, CHOSEN_STEPS = 2e6, 1e5
MOST_DESIGN_STEPS = 2e5  # a design is validated several times, and its bonds get stiffer
FEWEST_DESIGN_SWING_TIMES = 25  # in a run; with fewer, friction decides the answer
FEWEST_PUSH_SWING_TIMES = 4000  # with fewer, the far side of a sample lags
# Where the pace is chosen, these hold in units of the swing time.
PACE = {"rate": 1e-5, "damp": 10.0, "timestep": 0.02, "piston_damp": 1000.0}
SWING_TIME_OF_DEFAULTS = 10.0  # of `gmds network`, for which a push's pace is made


@dataclass(frozen=True)
class Scales:
    energy: float  # K l0² of the mean bond
    swing_time: float  # √(m/K) of the mean bead and bond
    frequency: float  # no vibration of the beads is faster
    box_stiffness: float  # ∂²U/∂λ² of the free edges, with the beads held; 0 without any

    @classmethod
    @torch.no_grad()
    def of(cls, network: Network, protocol: Protocol) -> Self:
        with warnings.catch_warnings(action="ignore", category=GmdsWarning):
            check_loading(network, protocol)
        if network.pair_forces(protocol):  # overlaps that relaxing removes would set the scale
            with suppress(ConvergenceError):
                network = relax(network, protocol).network
        masses = network.masses * UNITS[protocol.units].mass_to_energy
        ends, vectors, springs = network.bonds, network.bond_vectors(), 2 * network.stiffness
        if network.bond_laws:  # they may stiffen on the way
            lengths, change = vectors.norm(dim=1), min(abs(protocol.strain), DEEPEST_CONTACT)
            for factor in (1 - change, 1 + change):
                for law, rows, coefficients in network.bond_groups():
                    found = _curvatures(network, law, coefficients, factor * lengths[rows])
                    springs[rows] = springs[rows].maximum(found.nan_to_num(posinf=0.0))
        if forces := network.pair_forces(protocol):
            squeeze = 1 - min(abs(protocol.strain), DEEPEST_CONTACT)
            near = close_pairs(
                network.positions.detach(), network.edges.detach(), forces.cutoff, network.periodic
            )
            for law, pairs, between, wells in pair_terms(network, forces, *near):
                distance = squeeze * between.norm(dim=1)
                contacts = _curvatures(network, law, wells, distance) * (distance < wells[:, -1])
                ends, vectors = torch.cat([ends, pairs]), torch.cat([vectors, between])
                springs = torch.cat([springs, contacts])
        # Gershgorin's bound: each bead takes twice the stiffness of all that it is part of.
        held = torch.zeros_like(masses).index_add(0, ends.ravel(), springs.repeat_interleave(2))
        vertex = network.angles[:, 1]
        turning = sum(
            1 / network.separation(vertex, network.angles[:, i]).norm(dim=1) for i in (0, 2)
        )
        bending = 2 * network.angle_stiffness * turning**2
        held.index_add_(0, network.angles.ravel(), bending.repeat_interleave(3))
        across = free_reach(network, protocol, vectors)
        stiffness = float(network.stiffness.mean())
        return cls(
            energy=stiffness * float(network.mean_length) ** 2,
            swing_time=math.sqrt(float(masses.mean()) / stiffness),
            frequency=math.sqrt(float((2 * held / masses).max())),
            box_stiffness=float(
                springs @ across**2 + 2 * network.angle_stiffness.sum() * across.any()
            ),
        )

    def fewest_steps(self, protocol: Protocol) -> float:
        return protocol.duration * self.frequency / KEPT_SWING


def free_reach(network: Network, protocol: Protocol, vectors: Tensor) -> Tensor:
    """How fast each link grows as the box's free entries move together at unit speed."""
    loading = Loading(network, protocol)
    motion = loading.free.double() / math.sqrt(len(loading.free_names) or 1)
    return (vectors * mapped(motion, vectors)).sum(dim=1) / vectors.norm(dim=1)


def _curvatures(network: Network, law: Law, coefficients: Tensor, lengths: Tensor) -> Tensor:
    tables = native_tables(network.bond_laws.tables if network.bond_laws else ())
    rows = core.tensions(law.row, tables, coefficients.detach().numpy(), lengths.detach().numpy())
    return torch.from_numpy(rows[1 :: 2 + len(law.names)]).abs()


def for_design(network: Network, protocol: Protocol) -> tuple[Protocol, str | None]:
    """A pace at which a design can be found and validated, and a note if it is a new one."""
    scales = Scales.of(network, protocol)
    swing_times = protocol.replace(strain=0.01).duration / scales.swing_time
    if swing_times < (FEWEST_PUSH_SWING_TIMES if protocol.push else FEWEST_DESIGN_SWING_TIMES):
        return _paced(protocol, scales, "too heavy to follow")
    if scales.fewest_steps(protocol.replace(strain=0.01)) > MOST_DESIGN_STEPS:
        return _paced(protocol, scales, "too quick for molecular dynamics at")
    return protocol, None


def for_dynamics(network: Network, protocol: Protocol) -> Protocol:
    """With a stable MD step, a barostat that keeps up, and a bath that is cold for this network."""
    scales = Scales.of(network, protocol)
    if scales.fewest_steps(protocol.replace(strain=0.01)) > MOST_STEPS:
        protocol, note = _paced(protocol, scales, "too quick for molecular dynamics at")
        if note:
            warnings.warn(note, GmdsWarning, stacklevel=2)
    protocol = _with_temperatures(protocol, scales)
    protocol = _with_timestep(protocol, scales.frequency, KEPT_SWING, CHOSEN_SWING)
    protocol = _with_piston(protocol, scales, network.n_beads)
    piston = piston_frequency(protocol, scales, network.n_beads)
    frequency = max(piston / KEPT_PISTON, scales.frequency / KEPT_SWING)
    return _with_timestep(protocol, frequency, 1.0, 1.0)


def _paced(protocol: Protocol, scales: Scales, why: str) -> tuple[Protocol, str | None]:
    open_times = [name for name in PACE if isinstance(getattr(protocol, name), Default)]
    if protocol.stride is not None or not {"rate", "damp", "timestep"} <= set(open_times):
        return protocol, None
    unit = _rounded_down(scales.swing_time)
    slower = PACE["rate"] / GRIPPED_RATE if protocol.grips else 1.0
    pace = PACE | {"rate": PACE["rate"] / slower, "timestep": PACE["timestep"] * slower}
    if protocol.push:
        usual, swing = Protocol(push=protocol.push, strain=protocol.strain), SWING_TIME_OF_DEFAULTS
        pace |= {"rate": usual.rate * swing, "damp": usual.damp / swing}
        pace["timestep"] = usual.timestep / swing
    values = {n: _tidy(pace[n] / unit if n == "rate" else pace[n] * unit) for n in open_times}
    # Later fitting may still change the two that only molecular dynamics uses.
    paced = protocol.replace(
        **{n: v if n in ("rate", "damp") else Default(v) for n, v in values.items()}
    )
    return paced, (
        f"in {protocol.units} units this network is {why} the default strain rate, so gmds uses "
        f"--rate {paced.rate:g} --damp {paced.damp:g}"
    )


def _with_temperatures(protocol: Protocol, scales: Scales) -> Protocol:
    kelvin_per_share = scales.energy / UNITS[protocol.units].boltzmann
    usual = protocol.replace(temperature=None).bath_kelvin / kelvin_per_share
    if KEPT_BATH[0] <= usual <= KEPT_BATH[1]:
        return protocol
    bath, piston = (
        _rounded_down(share * kelvin_per_share) for share in (CHOSEN_BATH, CHOSEN_PISTON_BATH)
    )
    return protocol.replace(
        temperature=protocol.temperature or bath,
        piston_temperature=protocol.piston_temperature or Default(piston),
    )


def _with_timestep(protocol: Protocol, frequency: float, kept: float, chosen: float) -> Protocol:
    step, friction_limit = protocol.timestep, protocol.damp / 2
    if not isinstance(step, Default):
        return protocol
    longest = min(chosen / frequency, friction_limit)
    if step > min(kept / frequency, friction_limit):
        if protocol.stride is None:
            return protocol.replace(timestep=Default(_rounded_down(longest)))
        parts = math.ceil(step / longest)  # so that the frames stay where they are
        return protocol.replace(timestep=Default(step / parts), stride=protocol.stride * parts)
    if protocol.md_steps > MOST_STEPS and protocol.stride is None:
        longer = _rounded_down(min(longest, protocol.duration / CHOSEN_STEPS))
        return protocol.replace(timestep=Default(max(step, longer)))
    return protocol


def piston_frequency(protocol: Protocol, scales: Scales, n_beads: int) -> float:
    energy = (n_beads + 1) * UNITS[protocol.units].boltzmann * protocol.piston_kelvin
    return math.sqrt(scales.box_stiffness / energy) / protocol.piston_damp


def _with_piston(protocol: Protocol, scales: Scales, n_beads: int) -> Protocol:
    """Only the piston's inertia matters to the box. Its own thermostat wants a long time."""
    frequency = piston_frequency(protocol, scales, n_beads)
    wanted = CHOSEN_PISTON / protocol.timestep
    slowest = min(FEWEST_PISTON_SWINGS / protocol.duration, wanted / 4)
    works = slowest <= frequency <= KEPT_PISTON / protocol.timestep
    if works or not frequency or not isinstance(protocol.piston_damp, Default):
        return protocol
    damp = _rounded_down(protocol.piston_damp * frequency / wanted)
    if not isinstance(protocol.piston_temperature, Default | None):
        return protocol.replace(piston_damp=damp)
    long = _rounded_down(max(protocol.duration, FEWEST_MD_STEPS * protocol.timestep))
    kelvin = protocol.piston_kelvin * (protocol.piston_damp * frequency / (wanted * long)) ** 2
    return protocol.replace(piston_damp=long, piston_temperature=_rounded_down(kelvin))


def _rounded_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    digits, power = f"{value:.9e}".split("e")
    return float(f"{max(digit for digit in (1, 2, 5) if digit <= float(digits))}e{power}")


def _tidy(value: float) -> float:
    return float(f"{value:.9g}")
