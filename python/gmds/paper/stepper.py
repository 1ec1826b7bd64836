"""The `paper` preset's steps: the differentiable twin of cpp/stepping/paper_stepper.cpp.

Molecular dynamics makes the first three frames. From then on the network accelerates the beads,
the piston moves the box, and Adam ITPO refines the beads.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import torch
from torch import Tensor

from gmds.errors import ConvergenceError, InputError, RangeWarning
from gmds.native import core
from gmds.paper.network import PaperNetwork
from gmds.paper.settings import StepSettings
from gmds.physics.compression import pressure_load
from gmds.physics.force_field import ForceField, Point
from gmds.physics.md import MolecularDynamics
from gmds.protocol import Protocol
from gmds.simulator.graph import HISTORY, Graph, build_graph, predict
from gmds.simulator.model_file import ModelFile, damaged
from gmds.units import UNITS

DESIGN_STEPS = 20  # that the network predicts, after the bootstrap
THERMAL_MARGIN = 100

Accelerations = Callable[[Graph], Tensor]


class PaperPreset:
    def __init__(
        self, model: ModelFile, *, device: str, itpo: int, tolerance: float | None = None
    ) -> None:
        """`tolerance` has no effect: Adam takes a fixed number of iterations."""
        if itpo < 0:
            raise InputError(f"itpo must be a positive whole number, or 0 for off, not {itpo}")
        try:
            self.settings = StepSettings.from_dict(model.metadata["settings"])
            self.trained_on = _trained_on(model.metadata)
            with torch.device("meta"):  # draws no random weights
                network = PaperNetwork(**model.metadata["architecture"])
            network.load_state_dict(model.weights, assign=True)
        except (KeyError, TypeError, ValueError, RuntimeError) as error:
            raise damaged(model.path, error) from error
        network.to(device).eval().requires_grad_(False)
        self.accelerations = partial(predict, network, device=device)
        self.itpo_every = itpo
        self.step_over_damp = model.metadata["step_range"][0]

    def frames(self, field: ForceField, protocol: Protocol) -> Iterator[Point]:
        for law in (each.law for each in field.terms.lists):
            if law.name not in ("harmonic", "lj/cut"):
                raise InputError(
                    "a paper model was made for harmonic bonds and angles and for lj/cut, and not "
                    f"for {law.name}; use model default or none"
                )
        stepper = PaperStepper(field, protocol, self.settings, self.accelerations)
        if self.trained_on:
            run = stepper.conditions(), protocol.strain
            if caution := core.unlike_training(*run, *self.trained_on):
                warnings.warn(caution, RangeWarning, stacklevel=2)
        return stepper.frames(self.itpo_every)

    def design_protocol(self, protocol: Protocol) -> Protocol:
        strain = (HISTORY + DESIGN_STEPS) * self.step_over_damp * protocol.damp * protocol.rate
        shortest = min(strain, abs(protocol.strain))
        return protocol.replace(strain=math.copysign(shortest, protocol.strain))


class PaperStepper:
    """Steps of one length on one network."""

    def __init__(
        self,
        field: ForceField,
        protocol: Protocol,
        settings: StepSettings,
        accelerations: Accelerations,
    ) -> None:
        self.field, self.protocol = field, protocol
        self.settings, self.accelerations = settings, accelerations
        self.length = protocol.duration / protocol.coarse_steps
        self.strain = protocol.strain / protocol.coarse_steps

    def frames(self, itpo_every: int) -> Iterator[Point]:
        past = [self.field.rest]
        for point in self._bootstrap():
            past.append(point)
            yield point
        for step in range(HISTORY + 1, self.protocol.coarse_steps + 1):
            point = self.step(past, refining=bool(itpo_every) and step % itpo_every == 0)
            if self._ran_away(point):
                raise _unstable(point)
            past = [*past[1:], point]
            yield point

    def step(self, past: Sequence[Point], refining: bool) -> Point:
        """The frame after the last four."""
        point = self.predicted(past, refining)
        if not refining:
            return point
        load = pressure_load(self.field, self.protocol)
        return self.settings.itpo.refine(self.field, point, load, self.strain, self.length)

    def conditions(self) -> Any:
        pressure = self.protocol.pressure / UNITS[self.protocol.units].energy_to_pressure
        self.field.move_to(self.field.rest)
        return core.conditions_of(self.field.terms.system, self.length, pressure)

    def predicted(self, past: Sequence[Point], refining: bool = False) -> Point:
        field, (u, stretch) = self.field, past[-1]
        changes = torch.stack([point.displacement for point in past], dim=1).diff(dim=1).flip(1)
        # The network works per unit of strain, so it serves any rate, and tension too.
        graph = build_graph(field, past[-1], changes / self.strain, self.length, self.protocol.damp)
        change = changes[:, 0] + self.strain * self.accelerations(told(graph, refining))
        change = change - field.masses @ change / field.masses.sum()
        driven = Point(u + change, stretch - stretch.new_tensor([self.strain, 0]))
        self._require_stable(driven)
        last_change = stretch[1] - past[-2].stretch[1]
        point = self.settings.piston.moved(field, self.protocol, driven, last_change)
        self._require_stable(point)
        return point

    def _bootstrap(self) -> Iterator[Point]:
        bootstrap, energy = self.settings.bootstrap, self._bond_energy()
        protocol = self.protocol.replace(
            timestep=self.length / bootstrap.substeps,
            piston_damp=bootstrap.piston_damp * self.protocol.damp,
            seed=bootstrap.seed,
            remove_rotation=False,
        )
        shares = energy.new_tensor([bootstrap.bath_energy, bootstrap.piston_energy])
        dynamics = MolecularDynamics(self.field, protocol, thermal_energies=energy * shares)
        try:
            yield from dynamics.frames(min(HISTORY, self.protocol.coarse_steps), bootstrap.substeps)
        except ConvergenceError as error:
            raise ConvergenceError(
                "the molecular dynamics that starts a paper model is unstable in "
                f"{bootstrap.substeps} sub-steps of a step of {self.length:g}. Check the masses, "
                "the coefficients and the pressure, or use model default or none"
            ) from error

    def _require_stable(self, point: Point) -> None:
        inside = (point.displacement.abs() < self.field.network.box).all()
        if not (inside and 0.1 < point.stretch[1] < 10):
            raise _unstable(point)

    @torch.no_grad()
    def _ran_away(self, point: Point) -> bool:
        """Friction only takes energy out, so twice what straining alone stores is not physics."""
        field, (along, across) = self.field, point.stretch.tolist()
        at_rest = field.energy(field.rest)
        affine = field.energy(field.rest._replace(stretch=point.stretch.new_tensor([along, 1])))
        load = pressure_load(field, self.protocol).item()
        reached = field.energy(point) + load * along * (across - 1)
        thermal = self.settings.bootstrap.bath_energy * self._bond_energy() * len(field.masses)
        return not reached - affine <= abs(affine - at_rest) + THERMAL_MARGIN * thermal

    def _bond_energy(self) -> Tensor:
        network = self.field.network
        return network.stiffness.mean() * network.mean_length.square()


def _trained_on(metadata: dict[str, Any]) -> tuple[Any, float] | None:
    """Format 1 does not say."""
    if "trained_on" not in metadata:
        return None
    ranges = dict(metadata["trained_on"])
    strain = float(ranges.pop("strain"))
    return core.Conditions(**ranges), strain


def told(graph: Graph, refining: bool) -> Graph:
    """The last of a paper model's scales is 1 if ITPO follows."""
    return graph._replace(scales=torch.cat([graph.scales, graph.scales.new_tensor([refining])]))


def _unstable(point: Point) -> ConvergenceError:
    return ConvergenceError(
        f"the step to strain {1 - point.stretch[0]:.4g} is unstable: the network is too unlike "
        "those that the model was trained on; use model default or none"
    )
