"""Simulating a trial design, and the derivatives of what is measured on it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gmds.design.objectives import Target, Term
from gmds.design.probes import Probe, Responses, has_static_run, static_run
from gmds.design.probes import compress_axes as compress_axes
from gmds.design.region import Region
from gmds.design.rows import in_rows_of
from gmds.design.step import LinearModel
from gmds.design.variables import Array
from gmds.errors import ConvergenceError, InputError
from gmds.network import Network
from gmds.protocol import Protocol
from gmds.trajectory import Engine, Trajectory

# For each target: what the engine predicted, and what was then measured, on one design.
Calibration = dict[str, tuple[Any, Any]]

STATIC_SLACK = 2.0  # the tolerance under a small load, over that under the stated one


@dataclass(frozen=True)
class Trial:
    vector: Tensor
    responses: Responses
    values: dict[str, Tensor]  # of each term, calibrated
    residuals: list[Tensor]  # of each target, and then of each static one
    cost: float
    miss: float  # the worst target's, in tolerances
    static_miss: float  # the same under a small load; 0 once that has given way

    @property
    def trajectory(self) -> Trajectory:
        return self.responses.runs[0]


@dataclass(frozen=True)
class Problem:
    region: Region
    terms: tuple[Term, ...]
    engine: Engine
    protocol: Protocol

    @cached_property
    def probe(self) -> Probe:
        return in_rows_of(self.region.variables.network, Probe.of(self.engine))

    @property
    def targets(self) -> list[Target]:
        return [term for term in self.terms if isinstance(term, Target)]

    @cached_property
    def static_targets(self) -> list[Target]:
        """Without them, a search gets its response from a chain of bonds that buckles."""
        wanted = [target for target in self.targets if target.static]
        if wanted and has_static_run(self.engine, self.region.variables.network, self.protocol):
            return [replace(each, tolerance=STATIC_SLACK * each.tolerance) for each in wanted]
        return []

    @property
    def losses(self) -> list[Term]:
        return [term for term in self.terms if not isinstance(term, Target)]

    @property
    def ratio_only(self) -> bool:
        """Whether the engine gives nothing but Poisson's ratio."""
        return getattr(self.engine, "ratio_only", False)

    @property
    def learns_forces(self) -> bool:
        return getattr(self.engine, "learns_forces", False)

    def calibrated(self, values: dict[str, Any], calibration: Calibration) -> dict[str, Any]:
        """Predictions, corrected by the engine's last known error."""
        corrected = dict(values)
        for target in self.targets:
            if target.name in calibration:
                value = _tensor(values[target.name])
                predicted, measured = (_tensor(v).view_as(value) for v in calibration[target.name])
                corrected[target.name] = (
                    value * measured / predicted
                    if target.relative
                    else value + measured - predicted
                )
        return corrected

    def miss(self, values: dict[str, Any]) -> float:
        """The worst target's error, in tolerances."""
        return max((t.miss(_tensor(values[t.name])) for t in self.targets), default=0.0)

    def distance(self, first: dict[str, Any], second: dict[str, Any]) -> float:
        """The largest difference in any target, in tolerances."""
        gaps = (
            t.errors(_tensor(first[t.name])) - t.errors(_tensor(second[t.name]))
            for t in self.targets
            if t.required or not t.of_tensor
        )
        return max((float(gap.abs().max()) for gap in gaps), default=0.0)

    @torch.enable_grad()
    def simulate(self, vector: Array, calibration: Calibration, loss_weight: float) -> Trial:
        leaf = torch.tensor(vector, requires_grad=True)
        network = self.region.variables.apply(leaf)
        responses = self.probe.for_terms(network, self.protocol, self.terms)
        values = {term.name: responses.read(term) for term in self.terms}
        values = self.calibrated(values, calibration)
        for name, value in values.items():
            if not value.requires_grad:
                raise InputError(
                    f"the objective {name} has no gradient; compute it from the trajectory with "
                    "torch, without item(), detach() or numpy()"
                )
        costs = [
            term.cost(values[term.name]).item() * (1 if isinstance(term, Target) else loss_weight)
            for term in self.terms
        ]
        static = self._static_values(network)
        # Like the losses, they give way to the stated targets.
        steering = [loss_weight**0.5 * target.residuals(value) for target, value in static]
        misses = [target.miss(value) for target, value in static if loss_weight == 1]
        return Trial(
            leaf,
            responses,
            values,
            residuals=[target.residuals(values[target.name]) for target in self.targets] + steering,
            cost=sum(costs) + sum(each.square().sum().item() for each in steering),
            miss=self.miss(values),
            static_miss=max(misses, default=0.0),
        )

    def _static_values(self, network: Network) -> list[tuple[Target, Tensor]]:
        if not self.static_targets:
            return []
        run = static_run(self.engine, network, self.protocol)
        return [(target, target.read(run)) for target in self.static_targets]

    @torch.enable_grad()
    def linearise(self, trial: Trial, loss_weight: float) -> LinearModel:
        free = self.region.variables.free

        def gradient(value: Tensor) -> Array:
            (found,) = torch.autograd.grad(value, trial.vector, retain_graph=True)
            if not found.isfinite().all():
                raise ConvergenceError("the objective's gradient is not finite on this network")
            return found.numpy() * free

        rows = [
            (r, t.at_least)
            for t, own in zip(self.targets + self.static_targets, trial.residuals, strict=True)
            for r in own
        ]
        costs = [loss.cost(trial.values[loss.name]) for loss in self.losses]
        return LinearModel(
            residuals=np.array([residual.item() for residual, _ in rows]),
            jacobian=np.array([gradient(residual) for residual, _ in rows]).reshape(-1, len(free)),
            floors=np.array([floor for _, floor in rows], dtype=bool),
            loss_gradient=loss_weight * gradient(torch.stack(costs).sum()) if costs else 0.0 * free,
        )


def _tensor(value: Any) -> Tensor:
    return torch.as_tensor(value, dtype=torch.float64)
