"""Having the judge measure a network, in as few MD steps as give the protocol's own answer.

A run with long steps counts only if a second answer bears it out: that of gmds's own integrator,
whose errors have other causes, or that of LAMMPS with steps twice as long.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from gmds.design.goals import Goals, Measurement
from gmds.design.probes import Probe, Responses
from gmds.design.problem import Problem
from gmds.errors import BranchWarning, ConvergenceError, LammpsError
from gmds.lammps.long_steps import longer_steps, record_of
from gmds.network import Network
from gmds.observables import poisson_ratio
from gmds.protocol import Protocol
from gmds.trajectory import Trajectory

# How far a run may differ from one with twice its step, or from gmds's own. That is its error.
RATIO_ERROR = 3.5e-4  # the thermostat's noise adds up to 1.5e-4
STRESS_ERROR = 2e-3  # of the largest stress
TARGET_ERROR = 0.1  # in tolerances
MARGINAL = 2 * TARGET_ERROR  # this near to a tolerance's edge, only the protocol's own step decides
RATIOS = ("poisson_ratio", "poisson_ratio_x", "poisson_ratio_y")


@dataclass(frozen=True)
class Validation:
    goals: Goals
    probe: Probe  # the judge's
    by_lammps: bool
    estimator: Probe

    def of_input(self, network: Network, pose: Callable[[Measurement], Problem]) -> Measurement:
        """`pose` gives the problem, whose targets follow from what the input measures."""
        return self._measure(network, lambda found: pose(self.goals.measure(found)), False)

    def of_design(self, network: Network, problem: Problem) -> Measurement:
        return self._measure(network, lambda _: problem, True)

    def _measure(
        self, network: Network, pose: Callable[[Responses], Problem], decides: bool
    ) -> Measurement:
        goals = self.goals
        tensor = self.probe(network, goals.protocol, 0, goals.of_tensor).tensor

        def respond(protocol: Protocol) -> Responses:
            return Responses(self.probe(network, protocol, len(goals.loadings), False).runs, tensor)

        protocols = longer_steps(network, goals.loadings) if self.by_lammps else []
        estimate = self._estimate(network) if protocols else []
        others = [Responses(estimate, tensor)]
        for protocol in _fine_enough(protocols, estimate):
            try:
                found = respond(protocol)
                problem = pose(found)
                measured, *seconds = (goals.measure(r, problem.terms) for r in (found, *others))
            except (LammpsError, ConvergenceError):  # a shorter step may be stable
                del others[1:]
                continue
            if any(_agree(problem, measured, second) for second in seconds):
                if decides and abs(problem.miss(measured) - 1) < MARGINAL:
                    break
                return measured | {"dynamics": record_of(protocol, long_steps=True)}
            others[1:] = [found]
        found = respond(goals.protocol)
        measured = goals.measure(found, pose(found).terms)
        if self.by_lammps and found.runs:
            measured["dynamics"] = record_of(found.runs[0].protocol, long_steps=False)
        return measured

    @torch.no_grad()
    def _estimate(self, network: Network) -> Sequence[Trajectory]:
        """No runs where the network buckles or snaps: two could take one branch by chance."""
        try:
            with warnings.catch_warnings(action="ignore"):
                warnings.simplefilter("error", BranchWarning)
                return self.estimator(
                    network, self.goals.protocol, len(self.goals.loadings), False
                ).runs
        except (BranchWarning, ConvergenceError):
            return []


def _fine_enough(protocols: list[Protocol], estimate: Sequence[Trajectory]) -> list[Protocol]:
    """The box lags by about one step, which takes ν over the number of steps from ν."""
    ratios = [abs(poisson_ratio(run).item()) for run in estimate if run.protocol.is_uniaxial]
    fewest = max(ratios, default=0.0) / RATIO_ERROR
    return [protocol for protocol in protocols if estimate and protocol.md_steps >= fewest]


def _agree(problem: Problem, first: Measurement, second: Measurement) -> bool:
    ratios = [name for name in RATIOS if None not in (first.get(name), second.get(name))]
    if any(abs(first[name] - second[name]) > RATIO_ERROR for name in ratios):
        return False
    stress = np.array([first["stress"], second["stress"]], dtype=float)
    return (
        np.ptp(stress, axis=0).max() <= STRESS_ERROR * np.abs(stress).max()
        and problem.distance(first, second) <= TARGET_ERROR
    )
