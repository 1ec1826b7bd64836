"""Training the static predictor on the Poisson's ratios of LAMMPS runs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from gmds import parallel
from gmds.errors import InputError
from gmds.io.atomic import PathLike
from gmds.observables import poisson_ratio
from gmds.paper.static.file import write_predictor
from gmds.paper.static.predictor import StaticPredictor, Structure, structure
from gmds.physics.compression import require_planar
from gmds.training.loop import Schedule, Trainer
from gmds.training.ranks import summing_over_ranks
from gmds.training.runs import find_runs, load_run
from gmds.trajectory import Trajectory

SCHEDULE = Schedule(
    epochs=40, batch=4, learning_rate=4e-3, decay=0.92, clip=1.0, normalizer_epochs=1
)
MOST_STRAINS = 10
RATIO_SCALE = 0.1  # errors above this count linearly


class Example(NamedTuple):
    graph: Structure
    strains: Tensor
    ratios: Tensor


class StaticRecipe:
    def __init__(self, examples: list[Example], width: int, layers: int) -> None:
        self.examples = examples
        self.architecture = {"width": width, "layers": layers}
        self.network: nn.Module = StaticPredictor(width, layers, len(examples[0].strains))

    def samples(self, epoch: int, random: np.random.Generator) -> Sequence[Any]:
        """Each example once, as one of its four mirror images."""
        mirrors = torch.tensor(random.choice([-1.0, 1.0], (len(self.examples), 2))).float()
        return list(zip(random.permutation(len(self.examples)), mirrors, strict=True))

    def loss(self, sample: Any) -> Tensor:
        index, mirror = sample
        graph, _, ratios = self.examples[index]
        predicted = self.network(
            graph._replace(edges=graph.edges * torch.cat([mirror, torch.ones(2)]))
        )
        return nn.functional.huber_loss(predicted / RATIO_SCALE, ratios / RATIO_SCALE)

    def metadata(self) -> dict[str, Any]:
        def span(values: list[float]) -> list[float]:
            return [min(values), max(values)]

        data = {
            "runs": len(self.examples),
            "poisson_ratio": span([example.ratios[-1].item() for example in self.examples]),
            "beads": span([example.graph.n_beads for example in self.examples]),
        }
        strains = self.examples[0].strains.tolist()
        return {"architecture": self.architecture, "strains": strains, "training": data}


def fit_static(
    folders: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    width: int = 32,
    layers: int = 2,
    schedule: Schedule = SCHEDULE,
    progress: Callable[[int, int, str], None] | None = None,
) -> list[float]:
    """Train on runs that share their frames' strains, and return the loss of each epoch."""
    examples = [_example(load_run(run)) for run in find_runs(folders)]
    strains = examples[0].strains
    if not all(e.strains.shape == strains.shape and e.strains.allclose(strains) for e in examples):
        raise InputError("the static predictor needs runs with the same final strain and frames")
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(schedule.seed)
        recipe = StaticRecipe(examples, width, layers)
    with summing_over_ranks() as sum_over_ranks:
        trainer = Trainer(recipe, schedule, sum_over_ranks)
        for epoch in range(schedule.epochs):
            loss = trainer.run_epoch()
            if progress and parallel.is_root():
                progress(epoch + 1, schedule.epochs, f"loss {loss:.3g}")
    metadata = {**recipe.metadata(), "schedule": asdict(schedule)}
    parallel.on_root(lambda: write_predictor(output, recipe.network, metadata))
    return trainer.losses


def _example(run: Trajectory) -> Example:
    last = len(run.time) - 1
    frames = np.unique(np.ceil(np.linspace(0, last, MOST_STRAINS + 1)[1:]).astype(int)).tolist()
    ratios = torch.stack([poisson_ratio(run, frame) for frame in frames])
    require_planar(run.network, run.protocol, "the static predictor")
    graph = structure(run.network, run.protocol.driven)
    return Example(graph, run.strain[frames].abs(), ratios.float())
