"""Training the `paper` preset: ever longer rollouts of the network, the piston and ITPO."""

import math
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from gmds.errors import InputError
from gmds.evaluation.scores import sampled
from gmds.io.atomic import PathLike
from gmds.paper.itpo import AdamItpo
from gmds.paper.network import USUAL_INERTIA, PaperNetwork
from gmds.paper.piston import Piston
from gmds.paper.settings import Bootstrap, StepSettings
from gmds.paper.stepper import PaperStepper, told
from gmds.physics.compression import frames_along_x
from gmds.physics.force_field import Point
from gmds.simulator.graph import HISTORY, Graph, predict
from gmds.simulator.model_file import read_model
from gmds.simulator.torchscript import trial_graph, write_model
from gmds.training.loop import Schedule
from gmds.trajectory import Trajectory

STRIDE = 200
# The defaults with which a checkpoint of format 1 began. It does not record the first three.
FORMAT_1_SETTINGS = {
    "informed": 0,
    "refined_share": 0.0,
    "itpo_inertia": 0.0,
    "itpo_learning_rate": 0.01,
    "itpo_energy": 0.00436,
}


@dataclass(frozen=True, kw_only=True)
class Settings(Schedule):
    """The piston's defaults are the shipped model's, and ITPO's are where its search began."""

    epochs: int = 100
    batch: int = 4
    learning_rate: float = 1e-3
    decay: float = 0.995
    clip: float = 1.0
    normalizer_epochs: int = 5
    width: int = 128
    layers: int = 2
    depth: int = 3  # linear layers in each perceptron
    informed: int = 1  # or 0, as PaperNetwork has it
    refined_share: float = 0.5  # of the rollouts, which have ITPO in the loop
    first_rollout: int = 1
    rollout: int = 10
    epochs_per_length: float = 5.0  # after which the rollout grows by a step
    samples_per_run: int = 2  # in each epoch
    max_strain: float = 5e-4
    start: str = ""  # a model file to train on from, with its normalisers frozen
    piston_coupling: float = 0.0327
    piston_damping: float = 0.0163
    piston_beads: int = 150
    itpo_iterations: int = 20
    itpo_learning_rate: float = 0.1
    itpo_energy: float = 2 * USUAL_INERTIA  # with which ITPO adds the whole force
    itpo_force: float = 0.000165
    itpo_pressure: float = 0.000857
    itpo_inertia: float = USUAL_INERTIA

    def __post_init__(self) -> None:
        super().__post_init__()
        sizes = ("width", "layers", "depth", "first_rollout", "rollout", "samples_per_run")
        for name in (*sizes, "epochs_per_length", "max_strain"):
            if not (value := getattr(self, name)) > 0:
                raise InputError(f"the training setting {name} must be positive, not {value}")
        if not 0 <= self.refined_share <= 1:
            raise InputError(
                f"the training setting refined_share must be from 0 to 1, not {self.refined_share}"
            )
        try:
            self.stepping()
        except ValueError as error:
            raise InputError(str(error)) from error

    @property
    def architecture(self) -> dict[str, int]:
        return {name: getattr(self, name) for name in ("width", "layers", "depth", "informed")}

    def rollout_in(self, epoch: int) -> int:
        return min(self.rollout, self.first_rollout + int(epoch / self.epochs_per_length))

    def stepping(self, stride: int = STRIDE) -> StepSettings:
        def part(prefix: str) -> dict[str, Any]:
            named = vars(self).items()
            return {k.removeprefix(prefix): v for k, v in named if k.startswith(prefix)}

        return StepSettings(
            bootstrap=Bootstrap(substeps=stride),
            piston=Piston(**part("piston_")),
            itpo=AdamItpo(**part("itpo_")),
        )


class Sample(NamedTuple):
    run: int
    start: int  # the last frame that the network is given
    steps: int
    mirror: tuple[int, int]  # −1 reflects an axis
    itpo_every: int  # 0 is off


class Recipe:
    def __init__(self, runs: list[Trajectory], settings: Settings, device: str) -> None:
        self.runs = [at_paper_stride(run, settings.max_strain) for run in runs]
        self.step_over_damp = shared_step(self.runs)
        stride = max(round(run.time[1].item() / run.protocol.timestep) for run in self.runs)
        self.settings, self.stepping, self.device = settings, settings.stepping(stride), device
        self.frames = [frames_along_x(run) for run in self.runs]
        self.architecture, self.network = self._starting_network()
        self.network.to(device)

    def samples(self, epoch: int, random: np.random.Generator) -> list[Sample]:
        settings = self.settings
        if settings.start:
            self.network.eval()  # which is all that freezes the normalisers from the first epoch
        drawn = []
        for index, run in enumerate(self.runs):
            last = len(run.time) - 1
            steps = min(settings.rollout_in(epoch), last - HISTORY)
            # Every real rollout starts straight after the bootstrap, so that start is favoured.
            starts = random.integers(0, last - steps + 1, settings.samples_per_run).clip(HISTORY)
            for start in starts.tolist():
                x, y = random.choice([-1, 1], 2).tolist()
                drawn.append(Sample(index, start, steps, (x, y), self._itpo_every(random)))
        return [drawn[index] for index in random.permutation(len(drawn))]

    def loss(self, sample: Sample) -> Tensor:
        """Huber's loss on the acceleration, against the one that would meet the next true frame."""
        run, (field, dumped) = self.runs[sample.run], self.frames[sample.run]
        signs = torch.tensor([*sample.mirror, 1, 1, 1])

        def accelerations(graph: Graph) -> Tensor:
            seen = graph._replace(history=graph.history * signs[:2], edges=graph.edges * signs)
            return predict(self.network, seen, self.device) * signs[:2]

        stepper = PaperStepper(field, run.protocol, self.stepping, accelerations)
        window = slice(sample.start - HISTORY, sample.start + sample.steps + 1)
        # A dump's centre of mass may drift, and that is no error of the model.
        centers = field.masses @ dumped.displacement[window] / field.masses.sum()
        truth = dumped.displacement[window] - centers[:, None]
        frames = list(map(Point, truth[: HISTORY + 1], dumped.stretch[window]))
        for step in range(sample.start + 1, sample.start + sample.steps + 1):
            refining = bool(sample.itpo_every) and step % sample.itpo_every == 0
            frames.append(stepper.step(frames[-HISTORY - 1 :], refining))

        unit = stepper.strain * run.network.rest_length.mean()
        normalizer = self.network.output_normalizer
        normalizer((truth[HISTORY - 1 :].diff(n=2, dim=0) / unit).view(-1, 1).to(self.device))
        errors = (torch.stack([point.displacement for point in frames]) - truth)[HISTORY + 1 :]
        errors = errors / (unit * normalizer.deviation.item())
        return torch.nn.functional.huber_loss(errors, torch.zeros_like(errors))

    def metadata(self) -> dict[str, Any]:
        return {
            "architecture": self.architecture,
            "step_range": [self.step_over_damp] * 2,
            "settings": asdict(self.stepping),
            "trained_on": self.trained_on,
        }

    @cached_property
    def trained_on(self) -> dict[str, Any]:
        """What cpp/diagnosis/familiarity.h compares a run with."""
        seen = [
            PaperStepper(field, run.protocol, self.stepping, self.network).conditions()
            for run, (field, _) in zip(self.runs, self.frames, strict=True)
        ]
        inertia, pressure = (
            np.array([getattr(c, n) for c in seen]) for n in ("inertia", "pressure")
        )
        return {
            "inertia": [inertia.min(), inertia.max()],
            "pressure": [pressure.min(), pressure.max()],
            "angles": int(any(each.angles for each in seen)),
            "pairs": int(any(each.pairs for each in seen)),
            "strain": max(abs(run.protocol.strain) for run in self.runs),
        }

    def _itpo_every(self, random: np.random.Generator) -> int:
        """Mostly every step. Otherwise off or now and then, so that those settings work too."""
        share = self.settings.refined_share
        if share == 0:
            return 0
        return 1 if random.random() < share else int(random.choice([0, 0, 0, 2, 5]))

    def _starting_network(self) -> tuple[dict[str, int], PaperNetwork]:
        wanted = self.settings.architecture
        if not self.settings.start:
            return wanted, PaperNetwork(**wanted)
        model = read_model(self.settings.start)
        found = {"informed": 0, **model.metadata["architecture"]}
        if found != {**wanted, "informed": found["informed"]}:
            raise InputError(
                f"cannot train on from {self.settings.start}: it has {found}, and the settings "
                f"ask for {wanted}"
            )
        network = PaperNetwork(**found)
        network.load_state_dict(model.weights)
        return found, network


def export(path: PathLike, weights: dict[str, Tensor], metadata: dict[str, Any]) -> None:
    with torch.random.fork_rng(devices=[]):
        network = PaperNetwork(**metadata["architecture"])
    network.load_state_dict(weights)
    settings = metadata["training"]["settings"]
    settings["start"] = Path(settings["start"]).name  # a model file tells nothing of its machine
    graph = told(trial_graph(), refining=True)
    write_model(path, network, metadata, trained=network, trial=partial(predict, graph=graph))


def at_paper_stride(run: Trajectory, max_strain: float = math.inf) -> Trajectory:
    """The frames 200 MD steps apart, or as the dump has them if they do not divide that."""
    frames = len(run.time) - 1
    own = round(run.protocol.md_steps / frames)
    skip = 1 if STRIDE % own else STRIDE // own
    if frames // skip <= HISTORY:
        raise InputError(
            f"a dump has {frames // skip + 1} frames at stride {skip * own}, and the paper preset "
            f"needs at least {HISTORY + 2}; run for longer"
        )
    strain = run.protocol.strain * skip / frames
    steps = max(HISTORY + 1, int(min(frames // skip, max_strain / abs(strain) + 1e-6)))
    return sampled(run, skip * own, steps)


def shared_step(runs: list[Trajectory]) -> float:
    """The runs' step in friction times. The network is not told it, so it must be the same."""
    steps = [run.time[1].item() / run.protocol.damp for run in runs]
    if not math.isclose(min(steps), max(steps), rel_tol=1e-6):
        raise InputError(
            f"the runs have steps from {min(steps):g} to {max(steps):g} friction times, and a "
            "paper model takes only one; train on runs with the same stride, timestep and damp"
        )
    return float(f"{steps[0]:.9g}")
