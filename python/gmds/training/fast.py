"""Training the `fast` preset: rollouts from rest, through the solver, at several step lengths."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from gmds.errors import InputError
from gmds.io.atomic import PathLike
from gmds.native import core
from gmds.physics.compression import frames_along_x
from gmds.physics.force_field import ForceField, Point
from gmds.simulator.fast_network import WIDTH, FastNetwork, fuse
from gmds.simulator.gates import Gates
from gmds.simulator.graph import INVARIANT, PLANAR, Graph, predict
from gmds.simulator.implicit import ImplicitStepper
from gmds.simulator.torchscript import write_model
from gmds.training.loop import Schedule
from gmds.trajectory import Trajectory

BOOTSTRAP = len(core.BOOTSTRAP_SUBSTEPS)  # steps that do not use the network
SHORTEST_ROLLOUT = BOOTSTRAP + 1


@dataclass(frozen=True, kw_only=True)
class Settings(Schedule):
    epochs: int = 30
    batch: int = 4
    learning_rate: float = 5e-3
    decay: float = 0.92
    clip: float = 1.0
    normalizer_epochs: int = 5
    layers: int = 2
    rollout: int = 16  # steps at most
    strides_per_run: int = 4  # in each epoch
    gate_penalty: float = 2.0  # keeps the network quiet where it would only fit thermal noise


class Sample(NamedTuple):
    run: int
    skip: int  # dumped frames per step
    mirrored: bool


class Recipe:
    def __init__(self, runs: list[Trajectory], settings: Settings, device: str) -> None:
        if (
            settings.rollout < SHORTEST_ROLLOUT
            or min(settings.layers, settings.strides_per_run) < 1
        ):
            raise InputError(
                f"rollout must be at least {SHORTEST_ROLLOUT}, and layers and strides_per_run at "
                "least 1"
            )
        for run in runs:
            if len(run.time) <= SHORTEST_ROLLOUT:
                raise InputError(
                    f"a dump has {len(run.time)} frames, and training needs at least "
                    f"{SHORTEST_ROLLOUT + 1}; dump more often, or run for longer"
                )
        self.runs, self.settings, self.device = runs, settings, device
        self.view = INVARIANT
        self.network: nn.Module = FastNetwork(settings.layers).to(device)
        self._errors_without: dict[tuple[int, int], Tensor] = {}

    @cached_property
    def frames(self) -> list[tuple[ForceField, Point]]:
        if self.view == PLANAR:
            return [frames_along_x(run) for run in self.runs]
        return [
            (ForceField(run.network, run.protocol), Point(run.displacement, run.deformation))
            for run in self.runs
        ]

    def samples(self, epoch: int, random: np.random.Generator) -> list[Sample]:
        drawn = [
            Sample(index, int(skip), bool(random.integers(2)))
            for index, run in enumerate(self.runs)
            for skip in random.choice(_skips(run), self.settings.strides_per_run)
        ]
        return [drawn[index] for index in random.permutation(len(drawn))]

    def loss(self, sample: Sample) -> Tensor:
        """The log of the error over that of ITPO alone, so that all step lengths count alike."""
        squares = []

        def gates(graph: Graph) -> Tensor:
            # To first order, tension is compression with every displacement reversed.
            seen = (
                graph._replace(history=-graph.history)
                if sample.mirrored and self.view == PLANAR
                else graph
            )
            values = predict(self.network, seen, self.device)
            squares.append(values.square().mean())
            return values

        if sample[:2] not in self._errors_without:
            self._errors_without[sample[:2]] = self._squared_errors(sample, None)
        without = self._errors_without[sample[:2]]
        counted = slice(None if self.frames[sample.run][0].loading.free_names else 1)
        ratios = self._squared_errors(sample, gates)[counted] / without[counted]
        return ratios.mean().log() / 2 + self.settings.gate_penalty * torch.stack(squares).mean()

    def metadata(self) -> dict[str, Any]:
        steps = [
            skip * run.time[1].item() / run.protocol.damp
            for run in self.runs
            for skip in _skips(run)
        ]
        return {
            "view": self.view,
            "architecture": {"width": WIDTH, "layers": self.settings.layers},
            "step_range": [float(f"{step:.9g}") for step in (min(steps), max(steps))],
            "settings": {"itpo": "newton", "tolerance": core.TOLERANCE, "barostat": "implicit"},
        }

    def _squared_errors(self, sample: Sample, gates: Gates | None) -> Tensor:
        """Of the displacement and of the box, over the steps that follow the bootstrap."""
        run, (field, dumped) = self.runs[sample.run], self.frames[sample.run]
        truth = [values[:: sample.skip][1 : self.settings.rollout + 1] for values in dumped]
        share = sample.skip / (len(run.time) - 1)
        protocol = run.protocol.ending_at(
            stride=round(share * run.protocol.md_steps),
            strain=share * run.protocol.strain * len(truth[0]),
        )
        parameters = list(self.network.parameters()) if gates else []
        stepper = ImplicitStepper(field, protocol, gates, view=self.view, parameters=parameters)
        beads, box = (
            (found[1:] - expected)[BOOTSTRAP:]
            for found, expected in zip(stepper.stacked(), truth, strict=True)
        )
        # A dump's centre of mass may drift, and that is no error of the model.
        if not field.loading.holds:
            beads = beads - beads.mean(dim=1, keepdim=True)
        return torch.stack([beads.square().sum(), box.square().sum()])


def export(path: PathLike, weights: dict[str, Tensor], metadata: dict[str, Any]) -> None:
    network = FastNetwork(metadata["architecture"]["layers"])
    network.load_state_dict(weights)
    write_model(path, fuse(network), metadata, trained=network)


def _skips(run: Trajectory) -> list[int]:
    """From the dump's own stride to a quarter of the run, about twice as long each time."""
    longest = max(1, (len(run.time) - 1) // (SHORTEST_ROLLOUT + 1))
    return sorted({round(skip) for skip in np.geomspace(1, longest, 1 + round(math.log2(longest)))})
