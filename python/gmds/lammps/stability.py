"""Refusing a timestep that cannot work, before LAMMPS spends memory on finding out.

Velocity Verlet diverges once ω Δt > 2 for any mode. The frequency of a trial mode is a lower
bound on the highest one, so this check never refuses a run that is stable.
"""

import math

import torch

from gmds.errors import LammpsError
from gmds.network import Network
from gmds.physics.scales import free_reach
from gmds.protocol import Protocol
from gmds.units import UNITS


def require_stable_timestep(network: Network, protocol: Protocol, timestep: float) -> None:
    """`network` must be relaxed."""
    units = UNITS[protocol.units]
    vectors = network.bond_vectors()
    piston_stiffness = float(2 * network.stiffness @ free_reach(network, protocol, vectors) ** 2)
    piston_energy = (network.n_beads + 1) * units.boltzmann * protocol.piston_kelvin
    piston = math.sqrt(piston_stiffness / piston_energy) / protocol.piston_damp

    inverse_mass = (1 / (network.masses * units.mass_to_energy))[network.bonds].sum(dim=1)
    bond = float(torch.sqrt(2 * network.stiffness * inverse_mass).max())

    if max(piston, bond) * timestep <= 2:
        return
    remedy = f", or raise the barostat damping time from {protocol.piston_damp:g}"
    raise LammpsError(
        f"timestep {protocol.timestep:g} is unstable for "
        f"{'the barostat' if piston > bond else 'the stiffest bond'}; lower it well below "
        f"{2 / max(piston, bond):.3g}{remedy if piston > bond else ''}"
    )
