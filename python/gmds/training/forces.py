"""Training the `forces` preset: first the constants alone, and then the graph network with them."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gmds.errors import GmdsWarning, InputError
from gmds.forces.geometry import RANGED, ranged_inputs
from gmds.forces.network import ForceNetwork
from gmds.forces.preset import Structure, build_network
from gmds.io.atomic import PathLike
from gmds.lattices import tiled
from gmds.learned_terms import LearnedTerms
from gmds.simulator.torchscript import write_model
from gmds.training.lessons import Lesson, RunLesson
from gmds.training.loop import Schedule
from gmds.trajectory import Trajectory

LEARNS_FORCES = True
ANY_STEP = [1e-12, 1e12]
MODELS = ("known", "constants", "network")


@dataclass(frozen=True, kw_only=True)
class Settings(Schedule):
    epochs: int = 16  # of the network, after those of the constants
    batch: int = 4
    learning_rate: float = 4e-3
    decay: float = 0.85
    clip: float = 1.0
    normalizer_epochs: int = 1
    constant_epochs: int = 20
    warm_up: int = 1  # the network's first epochs, at a low rate
    samples: int = 64  # in each epoch, at least
    width: int = 32
    layers: int = 2
    steps: int = 4  # in a rollout, where the dump allows
    held_back: float = 0.2  # share of the runs
    penalty: float = 0.02  # keeps the network near the constants where it gains nothing
    slope_penalty: float = 0.002  # likewise for the power laws, which designs take far out

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("constant_epochs", "samples", "width", "layers", "steps"):
            if getattr(self, name) < 1:
                raise InputError(f"the training setting {name} must be at least 1")
        if not (0 <= self.held_back < 1 and min(self.penalty, self.slope_penalty) >= 0):
            raise InputError("held_back must be from 0 to under 1, and penalties zero or more")

    @property
    def all_epochs(self) -> int:
        return self.constant_epochs + self.epochs

    def rate(self, epoch: int) -> float:
        if epoch < self.constant_epochs:
            return 0.02 * 0.05 ** (epoch / self.constant_epochs)
        # Adam has seen no gradient of the network so far, and would start with far too long steps.
        since = epoch - self.constant_epochs
        return super().rate(since) * (0.15 if since < self.warm_up else 1.0)


class Fit:
    """A recipe on any lessons."""

    def __init__(
        self, lessons: list[Lesson], settings: Settings, device: str, *, sheet: bool = False
    ) -> None:
        order = np.random.default_rng(settings.seed).permutation(len(lessons))
        count = min(math.ceil(settings.held_back * len(lessons)), len(lessons) - 1)
        self.held_back, self.taught = sorted(order[:count].tolist()), order[count:]
        self.lessons, self.settings, self.device = lessons, settings, device
        self.network = ForceNetwork(settings.width, settings.layers, sheet).to(device)
        self.stage = "constants"
        inputs = [ranged_inputs(lessons[index].geometry(device)) for index in self.taught]
        for kind, found in enumerate(zip(*inputs, strict=True)):
            values = torch.cat([values for values, _ in found])
            if len(values):
                self.network.lowest[kind], self.network.highest[kind] = values.aminmax()

    def samples(self, epoch: int, random: np.random.Generator) -> list[int]:
        self.stage = "constants" if epoch < self.settings.constant_epochs else "network"
        if epoch == self.settings.constant_epochs:
            self.network.control.copy_(self.network.constants.detach())
        count = max(self.settings.samples, len(self.taught))
        passes = [random.permutation(self.taught) for _ in range(count // len(self.taught) + 1)]
        return np.concatenate(passes)[:count].tolist()

    def loss(self, sample: int) -> Tensor:
        lesson = self.lessons[sample]
        terms, size = self._terms(lesson, self.network.constants, self.stage == "network")
        slopes = (self.network.slopes().square() + 1e-4).sqrt().sum().cpu()
        return (
            lesson.loss(terms) + self.settings.penalty * size + self.settings.slope_penalty * slopes
        )

    def metadata(self) -> dict[str, Any]:
        network = self.network
        ends = torch.stack([network.lowest, network.highest], dim=1)
        ranges = torch.cat([ends[:2].exp(), ends[2:].rad2deg()]).tolist()
        dimensions = [lesson.structure.vectors.shape[1] for lesson in self.lessons]
        return {
            "view": "invariant",
            "architecture": {"width": self.settings.width, "layers": self.settings.layers},
            "step_range": ANY_STEP,
            "settings": {"itpo": "newton", "barostat": "implicit"},
            "forces": {
                "dimensions": [min(dimensions), max(dimensions)],
                "takes_width": network.sheet,
                "strain": max(self.lessons[index].strain for index in self.taught),
                "inputs": dict(zip(RANGED, ranges, strict=True)),
            },
        }

    @torch.no_grad()
    def report(self) -> dict[str, Any]:
        """Mean errors on the lessons that were held back, beside the two controls'."""
        found: dict[str, Any] = {"runs": self.held_back}
        for model in MODELS if self.held_back else ():
            constants = self.network.control if model == "constants" else self.network.constants
            scores = [
                lesson.errors(
                    None
                    if model == "known"
                    else self._terms(lesson, constants, model == "network")[0]
                )
                for lesson in (self.lessons[index] for index in self.held_back)
            ]
            found[model] = {
                name: _mean([score[name] for score in scores if name in score])
                for name in ("poisson_ratio", "stress", "displacement")
            }
        return {"held_back": found}

    def _terms(self, lesson: Lesson, constants: Tensor, graph: bool) -> tuple[LearnedTerms, Tensor]:
        """With the mean square of what the graph adds."""
        geometry, scales = lesson.geometry(self.device), lesson.structure.scales.to(self.device)
        added = self.network.corrections(geometry) if graph else self.network.silence(geometry)
        answer = self.network.answer(geometry, scales, constants, *added)
        size = sum(each.square().sum() for each in added) / (len(added[0]) + len(added[1]))
        return lesson.structure.with_answer(answer), torch.as_tensor(size).cpu()


class Recipe(Fit):
    def __init__(self, runs: list[Trajectory], settings: Settings, device: str) -> None:
        lessons = [RunLesson(run, settings.steps) for run in runs]
        if moved := sum(not lesson.was_at_rest for lesson in lessons):
            warnings.warn(
                f"{moved} of {len(runs)} runs do not start at rest under the data file's forces. "
                "Learned terms are unstressed at rest, so they cannot hold a prestress; give the "
                "data file the rest lengths of the relaxed network",
                GmdsWarning,
                stacklevel=2,
            )
        super().__init__(list(lessons), settings, device)


def without_network(weights: dict[str, Tensor]) -> dict[str, Tensor]:
    """The weights of the control: fitted constants, to which the graph adds nothing."""
    last = ("decode_end.2.weight", "decode_corner.2.weight")
    return weights | {name: 0 * weights[name] for name in last} | {"constants": weights["control"]}


def export(path: PathLike, weights: dict[str, Tensor], metadata: dict[str, Any]) -> None:
    network = build_network(weights, metadata)
    structure = Structure.of(tiled("kagome", 3, 4), 0.1)

    def trial(module: Any) -> Tensor:
        return torch.cat([values.ravel() for values in module(*structure)])

    write_model(path, network, metadata, trained=network, trial=trial)


def _mean(values: list[float]) -> float | None:
    """None if nothing tells, or if a rollout failed."""
    return float(np.mean(values)) if values and np.isfinite(values).all() else None
