"""The GMDS engine: predict with the graph network, refine with ITPO, step after step."""

import math
import typing
from functools import cached_property, partial

import torch

from gmds import registry
from gmds.errors import InputError
from gmds.io.atomic import PathLike
from gmds.native import core
from gmds.network import Network
from gmds.physics.compression import Frames, compress_with
from gmds.physics.force_field import ForceField
from gmds.protocol import Protocol
from gmds.simulator.fused import FusedNetwork
from gmds.simulator.gates import Gates
from gmds.simulator.graph import INVARIANT, PLANAR, predict
from gmds.simulator.implicit import ImplicitStepper
from gmds.simulator.model_file import ModelFile, read_model
from gmds.trajectory import Trajectory
from gmds.units import UNITS

SLACK = 1 + 1e-6
WARMEST = 1e-4  # kT in K l0², where thermal strains reach 1%


class Preset(typing.Protocol):
    def frames(self, field: ForceField, protocol: Protocol) -> Frames: ...

    def design_protocol(self, protocol: Protocol) -> Protocol:
        """What a design should simulate when `protocol` will validate it."""


class Simulator:
    """A differentiable engine: call it with a network and a protocol.

    `model` is a file, a shipped name, or "none" for ITPO without a network. `itpo` refines every
    Nth step, or none if 0, for models that predict the whole acceleration. `tolerance` is the
    force that a Newton solve may leave, as a share of the force that one step's strain makes.
    `sheet` is the width of the struts, for a model of a cut sheet.
    """

    def __init__(
        self,
        model: PathLike = "default",
        *,
        device: str = "cpu",
        tolerance: float | None = None,
        itpo: int = 1,
        sheet: float | None = None,
    ) -> None:
        require_device(device)
        self.model = None if model == "none" else read_model(model)
        name = self.model.metadata.get("preset") if self.model else "fast"
        if not isinstance(name, str) or name not in registry.PRESETS:
            raise InputError(f"the model's preset {name} is unknown to this gmds; upgrade gmds")
        self.learns_forces = name == "forces"
        own = {"width": sheet} if self.learns_forces else {}
        self.preset: Preset = registry.load(registry.PRESETS[name])(
            self.model, device=device, tolerance=tolerance, itpo=itpo, **own
        )
        if sheet is not None and not getattr(self.preset, "takes_width", False):
            raise InputError("--sheet is only for a model of a cut sheet, such as sheet")

    def __call__(self, network: Network, protocol: Protocol | None = None) -> Trajectory:
        protocol = self.fitted(protocol or Protocol())
        if seen := getattr(self.preset, "seen", None):
            network, protocol = seen(network, protocol)
        _require_cold(network, protocol)
        planar = (
            f"model {self.model.path.stem}" if self.model and self.model.view == PLANAR else None
        )
        learn = getattr(self.preset, "learn", None)
        return compress_with(self.preset.frames, network, protocol, planar=planar, learn=learn)

    def design_protocol(self, protocol: Protocol) -> Protocol:
        return self.preset.design_protocol(protocol)

    def fitted(self, protocol: Protocol) -> Protocol:
        """`protocol` with a stride that the model can take, unless it states its own."""
        if self.model is None:
            return protocol
        shortest, longest = (share * protocol.damp for share in self.model.metadata["step_range"])

        def fits(step: float) -> bool:
            return shortest / SLACK <= step <= longest * SLACK

        step = protocol.duration / protocol.coarse_steps
        if protocol.stride is None and not fits(step):
            steps = (
                math.ceil(protocol.duration / longest / SLACK)
                if step > longest
                else max(1, math.floor(protocol.duration / shortest * SLACK))
            )
            step = min(max(protocol.duration / steps, shortest), longest)
            protocol = protocol.replace(stride=max(1, round(step / protocol.timestep)))
        if protocol.stride is None:
            return protocol
        # Steps are evened out to end on the final strain, so either length may be the one meant.
        asked, step = protocol.stride * protocol.timestep, protocol.duration / protocol.coarse_steps
        if fits(step) or (fits(asked) and abs(step / asked - 1) < 0.05):
            return protocol
        takes = f"steps from {shortest:g} to {longest:g}"
        raise InputError(
            f"a coarse step of {step:g} (stride {protocol.stride} × timestep "
            f"{protocol.timestep:g}) is outside the model's range: with damp {protocol.damp:g} it "
            f"takes {takes if longest > shortest * SLACK else f'only a step of {shortest:g}'}. "
            "Change the stride, or use model none, which takes any"
        )


class FastPreset:
    def __init__(
        self, model: ModelFile | None, device: str, tolerance: float | None, itpo: int
    ) -> None:
        if itpo != 1:
            raise InputError(
                "only a model that predicts the whole acceleration, such as paper, can skip ITPO"
            )
        self.model, self.device, self.tolerance = model, device, tolerance
        self.view = model.view if model else INVARIANT

    @cached_property
    def gates(self) -> Gates | None:
        if self.model is None:
            return None
        weights, layers = self.model.weights, self.model.metadata["architecture"]["layers"]
        native = self.device == "cpu" and core.FusedNetwork.of(weights, layers)
        return native or partial(
            predict, FusedNetwork(weights, layers).to(self.device), device=self.device
        )

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "gates"}

    def frames(self, field: ForceField, protocol: Protocol) -> Frames:
        return ImplicitStepper(field, protocol, self.gates, self.tolerance, self.view).run()

    def design_protocol(self, protocol: Protocol) -> Protocol:
        return protocol


def _require_cold(network: Network, protocol: Protocol) -> None:
    if protocol.temperature is None:
        return
    energy = (network.stiffness.mean() * network.mean_length**2).item()
    if (share := UNITS[protocol.units].boltzmann * protocol.temperature / energy) > WARMEST:
        raise InputError(
            f"coarse steps are at zero temperature, but at {protocol.temperature:g} kT is "
            f"{share:.2g} "
            "of a bond's K l0²; use engine lammps, or leave out the temperature"
        )


def require_device(device: str) -> None:
    if device not in ("cpu", "cuda"):
        raise InputError(f"unknown device {device}; use cpu or cuda")
    if device == "cuda" and not torch.cuda.is_available():
        raise InputError(
            "device cuda is not available: this torch has no CUDA, or finds no GPU; use device cpu"
        )
