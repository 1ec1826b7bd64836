"""The training loop that all presets share. What differs between them is a Recipe."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor, nn

from gmds import parallel
from gmds.errors import ConvergenceError, GmdsError, GmdsWarning, InputError
from gmds.simulator.graph_network import Normalizer
from gmds.training.checkpoint import Checkpoint


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """A preset extends this with its own settings and defaults."""

    epochs: int
    batch: int  # samples per update, over all ranks
    learning_rate: float
    decay: float  # of the learning rate, per epoch
    clip: float  # the gradient's largest norm
    normalizer_epochs: int  # the normalisers are frozen after this many
    seed: int = 0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            least = "zero or more" if name == "seed" else "positive"
            if name in Schedule.__annotations__ and not (value > 0 or (name, value) == ("seed", 0)):
                raise InputError(f"the training setting {name} must be {least}, not {value}")

    @property
    def all_epochs(self) -> int:
        return self.epochs

    def rate(self, epoch: int) -> float:
        return self.learning_rate * self.decay**epoch


class Recipe(Protocol):
    network: nn.Module

    def samples(self, epoch: int, random: np.random.Generator) -> Sequence[Any]:
        """One epoch's samples, in order. Every rank draws the same."""

    def loss(self, sample: Any) -> Tensor: ...

    def metadata(self) -> dict[str, Any]:
        """The model file's `architecture` (with `layers`), `step_range` and `settings`."""


class Trainer:
    """Adam on a recipe. The result depends on neither the rank count nor interruptions."""

    def __init__(
        self, recipe: Recipe, schedule: Schedule, sum_over_ranks: Callable[[Tensor], object]
    ) -> None:
        self.recipe, self.schedule, self.sum_over_ranks = recipe, schedule, sum_over_ranks
        self.parameters = list(recipe.network.parameters())
        self.normalizers = [m for m in recipe.network.modules() if isinstance(m, Normalizer)]
        self.adam = torch.optim.Adam(self.parameters)
        self.losses: list[float] = []

    def run_epoch(self) -> float:
        epoch, schedule = len(self.losses), self.schedule
        self.recipe.network.train()
        self.adam.param_groups[0]["lr"] = schedule.rate(epoch)
        for normalizer in self.normalizers:
            normalizer.frozen = epoch >= schedule.normalizer_epochs
        samples = self.recipe.samples(epoch, np.random.default_rng([schedule.seed, epoch]))
        if epoch == 0:  # the normalisers must have seen something before the first update
            self._accumulate(samples[: schedule.batch])
        total = used = 0.0
        for start in range(0, len(samples), schedule.batch):
            loss, count = self._accumulate(samples[start : start + schedule.batch])
            if count:
                nn.utils.clip_grad_norm_(self.parameters, schedule.clip)
                self.adam.step()
            total, used = total + loss, used + count
        if used == 0:
            raise ConvergenceError(
                f"no rollout of epoch {epoch + 1} converged; check that the force field and the "
                "friction are those of the dumps"
            )
        if used < len(samples) and parallel.is_root():
            message = f"epoch {epoch + 1} left out {len(samples) - used:g} unconverged rollouts"
            warnings.warn(message, GmdsWarning, stacklevel=2)
        self.losses.append(total / used)
        return self.losses[-1]

    def checkpoint(self, metadata: dict[str, Any]) -> Checkpoint:
        state = self.adam.state_dict()["state"]
        return Checkpoint(
            metadata=metadata,
            losses=self.losses,
            weights=self.recipe.network.state_dict(),
            optimizer={f"{i}.{k}": v for i, entry in state.items() for k, v in entry.items()},
        )

    def restore(self, checkpoint: Checkpoint) -> None:
        self.recipe.network.load_state_dict(checkpoint.weights)
        saved = {**self.adam.state_dict(), "state": {}}
        for key, value in checkpoint.optimizer.items():
            index, name = key.split(".")
            saved["state"].setdefault(int(index), {})[name] = value
        self.adam.load_state_dict(saved)
        self.losses = list(checkpoint.losses)

    def _accumulate(self, batch: Sequence[Any]) -> tuple[float, float]:
        """Set the mean gradient of a batch. Returns its summed loss and the samples that count."""
        sizes = [parameter.numel() for parameter in self.parameters]
        # In double precision, so that the order of the sum does not show in the weights.
        sums = torch.zeros(sum(sizes) + 3, dtype=torch.float64)
        gradient, tally = sums[:-3], sums[-3:]  # loss, samples, failed ranks
        failure = None
        try:
            for sample in batch[parallel.rank() :: parallel.size()]:
                self._add_sample(sample, gradient, tally)
        except Exception as error:  # raised after the sum, or the other ranks would wait for ever
            failure, tally[2] = error, 1
        self.sum_over_ranks(sums)
        loss, count, failed = tally.tolist()
        if failed:
            raise failure or GmdsError("training failed on another rank")
        for parameter, values in zip(self.parameters, gradient.split(sizes), strict=True):
            parameter.grad = (values / max(count, 1)).to(parameter).view_as(parameter)
        for normalizer in self.normalizers:
            if not normalizer.frozen:
                pending = normalizer.pending.cpu()
                self.sum_over_ranks(pending)
                normalizer.pending.copy_(pending)
                normalizer.commit()
        return loss, count

    def _add_sample(self, sample: Any, gradient: Tensor, tally: Tensor) -> None:
        try:
            loss = self.recipe.loss(sample)
            # The native steps differentiate the network again, in no set order on a GPU.
            parts = torch.autograd.grad(
                loss, self.parameters, retain_graph=True, materialize_grads=True
            )
        except ConvergenceError:
            return
        flat = torch.cat([part.flatten() for part in parts]).cpu()
        if math.isfinite(loss.item()) and flat.isfinite().all():
            gradient += flat
            tally += tally.new_tensor([loss.item(), 1, 0])
