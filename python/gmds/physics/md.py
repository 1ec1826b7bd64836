"""Differentiable molecular dynamics: the `md` engine, and the `paper` preset's bootstrap.

cpp/dynamics/ takes the steps and holds their adjoint. Autograd keeps one state per frame, and the
adjoint takes the steps in between again, so memory hardly grows with the number of steps.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import torch
from torch import Tensor

from gmds.errors import ConvergenceError
from gmds.native import core
from gmds.network import Network
from gmds.physics.compression import compress_with, pressure_load, require_planar
from gmds.physics.force_field import ForceField, Point
from gmds.physics.scales import for_dynamics
from gmds.protocol import Protocol
from gmds.trajectory import Trajectory
from gmds.units import UNITS

LONGEST_CALL = 10_000  # steps between two looks at the pair list, and at Ctrl-C


def compress_md(
    network: Network, protocol: Protocol, *, piston_friction: bool = True
) -> Trajectory:
    """Relax and compress with the protocol's own molecular dynamics, differentiably.

    Without `piston_friction` the box rings for ever, as it does in LAMMPS. That is too faint to
    matter to Poisson's ratio, but its phase distorts the ratio's gradient.
    """
    require_planar(network, protocol, "engine md")
    protocol = for_dynamics(network, protocol)
    return compress_with(
        partial(_frames, piston_friction=piston_friction), network, protocol, planar="engine md"
    )


def _frames(field: ForceField, protocol: Protocol, piston_friction: bool) -> Iterator[Point]:
    interval = protocol.duration / protocol.coarse_steps
    steps = math.ceil(interval / protocol.timestep * (1 - 1e-9))
    kelvins = field.masses.new_tensor([protocol.bath_kelvin, protocol.piston_kelvin])
    dynamics = MolecularDynamics(
        field,
        protocol.replace(timestep=interval / steps),
        thermal_energies=UNITS[protocol.units].boltzmann * kelvins,
        piston_friction=piston_friction,
    )
    return dynamics.frames(protocol.coarse_steps, steps)


class MdState(NamedTuple):
    displacement: Tensor
    stretch: Tensor
    velocities: Tensor  # (N, 2) λ du/dt
    barostat: Tensor  # (2, 2) the rates of the piston and of the three links of its chain


@dataclass(frozen=True, eq=False)
class MolecularDynamics:
    """The protocol's dynamics on one network, driving x."""

    field: ForceField
    protocol: Protocol
    thermal_energies: Tensor  # (2,) kT of the thermostat and of the barostat's chain
    piston_friction: bool = True

    def frames(self, count: int, steps_per_frame: int) -> Iterator[Point]:
        still = self.field.rest.displacement
        state = MdState(*self.field.rest, still, still.new_zeros(2, 2))
        for frame in range(count):
            end = (frame + 1) * steps_per_frame
            for step in range(frame * steps_per_frame, end, LONGEST_CALL):
                state = self._advance(state, step, min(LONGEST_CALL, end - step))
            yield Point(*state[:2])

    def _advance(self, state: MdState, step: int, steps: int) -> MdState:
        field, protocol = self.field, self.protocol
        positions = field.network.positions
        turning = positions if protocol.remove_rotation else positions[:0]
        load = pressure_load(field, protocol)
        bath_energy, piston_energy = self.thermal_energies.tolist()
        settings = core.MdSettings(
            **{name: getattr(protocol, name) for name in ("timestep", "erate", "damp", "seed")},
            load=load.item(),
            bath_energy=bath_energy,
            piston_energy=piston_energy,
            piston_damp=protocol.piston_damp,
            piston_friction=self.piston_friction,
            positions=turning,
        )
        field.move_to(Point(*state[:2]))
        while True:
            call = (field.terms.system, settings, state, step, steps)
            end = core.md_advance(*call)
            if end is None or not (end[0].abs() < field.network.box).all():
                raise ConvergenceError(
                    f"molecular dynamics became unstable at timestep {protocol.timestep:g}, "
                    f"before step {step + steps}; lower the timestep, or raise the barostat "
                    f"damping time from {protocol.piston_damp:g}"
                )
            if not field.widen(Point(*state[:2]), Point(*end[:2])):
                break
        scalars = torch.cat([load[None], self.thermal_energies.log()])
        parameters = (field.terms.references, field.terms.coefficients, turning, scalars)
        return MdState(*_Steps.apply(call, end, *state, *parameters))


class _Steps(torch.autograd.Function):
    """Passes on a state that is already reached, and gives it its derivative."""

    @staticmethod
    def forward(ctx: Any, call: tuple[Any, ...], end: list[Tensor], *inputs: Tensor) -> Any:
        ctx.call = call
        return tuple(end)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, *incoming: Tensor) -> tuple[Tensor | None, ...]:
        state, *parameters, scalars = core.md_backward(*ctx.call, incoming)
        return None, None, *state, *parameters, incoming[0].new_tensor(scalars)
