"""The same loading in fewer MD steps.

The reference step resolves a barostat that is far quicker than any bead. A heavier barostat allows
a step near the limit that the beads set. The error is then of first order, so two runs whose steps
differ by a factor of two measure it.
"""

import math
from collections.abc import Sequence
from typing import Any

from gmds.lammps.script import schedule
from gmds.network import Network
from gmds.physics.scales import CHOSEN_SWING, Scales, for_dynamics, piston_frequency
from gmds.protocol import Default, Protocol

FEWEST_STEPS, STEPS_PER_FRICTION_TIME = 2000, 10
PISTON_SWING = 1.0  # its frequency times the step; it diverges at 2
LEAST_GAIN = 5  # over the protocol's own step, so that runs in vain add at most 40% to its cost


def longer_steps(network: Network, loadings: Sequence[Protocol]) -> list[Protocol]:
    """Variants of the first loading that suit all, each with half the step of the one before.

    They keep its frames, and whatever the user has set.
    """
    if not loadings or not isinstance(loadings[0].timestep, Default):
        return []
    own = for_dynamics(network, loadings[0])
    scales = [Scales.of(network, each) for each in loadings]
    piston = max(piston_frequency(own, each, network.n_beads) for each in scales)
    longest = min(
        CHOSEN_SWING / max(each.frequency for each in scales),
        own.damp / STEPS_PER_FRICTION_TIME,
        own.duration / FEWEST_STEPS,
    )
    if piston and not isinstance(loadings[0].piston_damp, Default):
        longest = min(longest, PISTON_SWING / piston)
    frames, found = own.coarse_steps, []
    steps = frames * math.ceil(own.duration / frames / longest * (1 - 1e-9))
    while (step := own.duration / steps) >= LEAST_GAIN * own.timestep:
        too_quick = piston * step / PISTON_SWING
        damp = float(f"{own.piston_damp * too_quick:.2g}") if too_quick > 1 else own.piston_damp
        found.append(in_steps(own, steps, damp))
        steps *= 2
    return found


def in_steps(protocol: Protocol, steps: int, piston_damp: float) -> Protocol:
    """With the same frames, and with values that no later fitting changes."""
    return protocol.replace(
        timestep=float(f"{protocol.duration / steps:.12g}"),
        stride=protocol.stride and steps // protocol.coarse_steps,
        piston_damp=float(piston_damp),
    )


def record_of(protocol: Protocol, long_steps: bool) -> dict[str, Any]:
    """How LAMMPS ran, as result.json says it."""
    plan = schedule(protocol)
    return {
        "timestep": plan.timestep,
        "steps": plan.steps,
        "piston_damp": protocol.piston_damp,
        "long_steps": long_steps,
    }
