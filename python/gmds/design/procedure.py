"""Design, validate, and go on from the measured error until the judge agrees."""

import time
from dataclasses import dataclass
from typing import Any

import torch

from gmds.design import pruning
from gmds.design.checkpoint import Checkpoint, Progress
from gmds.design.frame import Frame
from gmds.design.goals import Goals, Measurement
from gmds.design.judges import Advance, Judge
from gmds.design.locks import locked
from gmds.design.probes import Probe
from gmds.design.problem import Calibration, Problem
from gmds.design.region import Region
from gmds.design.result import Design, Verdict
from gmds.design.rows import in_rows_of
from gmds.design.search import descend
from gmds.design.state import State
from gmds.design.validation import Validation
from gmds.design.variables import Array
from gmds.errors import ConvergenceError, LammpsError
from gmds.network import Network
from gmds.trajectory import Engine

SECONDS_BETWEEN_SAVES = 1.0
GOOD_ENOUGH = 0.7  # of a tolerance; the rest is room for the noise of another run
WORTH_CORRECTING = 1 / 3  # the share of a miss that the engine's error must explain


@dataclass(frozen=True, kw_only=True)
class Procedure:
    region: Region
    goals: Goals
    engine: Engine  # differentiable; it may look at a shorter horizon
    estimator: Engine  # measures the input when the judge need not
    judge: Judge | None
    checkpoint: Checkpoint | None
    advance: Advance

    @property
    def validator(self) -> Validation | None:
        if self.judge and self.goals.settings.validate:
            judge, estimator = (
                in_rows_of(self.region.variables.network, probe)
                for probe in (self.judge.probe, Probe.of(self.estimator))
            )
            return Validation(self.goals, judge, self.judge.name == "lammps", estimator)
        return None

    def run(self, progress: Progress | None) -> Design:
        progress = progress or self._start()
        problem = self._problem(progress.initial)
        while True:
            progress = self._descend(problem, progress)
            validated = progress.rounds and progress.rounds[-1]["epoch"] == progress.state.epoch
            if validated or self.validator is None:
                return self._conclude(problem, progress)
            progress = self._validate(problem, progress, self.validator)
            self._save(progress)

    def _start(self) -> Progress:
        started = time.perf_counter()
        goals, variables = self.goals, self.region.variables
        exact = self.judge if self.validator and goals.settings.relative_to_input else None
        if getattr(self.engine, "ratio_only", False):
            exact = None  # it will refuse such targets, so do not make the user wait for LAMMPS
        if exact and self.validator:
            initial = self.validator.of_input(variables.network, self._problem)
        else:
            runs = goals.responses(Probe.of(self.estimator), variables.network)
            initial = goals.measure(runs, goals.terms(goals.measure(runs)))
        initial["engine"] = exact.name if exact else "gmds"
        problem = self._problem(initial)
        calibration = {}
        if relative := [target.name for target in problem.targets if target.relative]:
            predicted = self._predict(problem, variables.network)
            calibration = {name: (predicted[name], initial[name]) for name in relative}
        state = State.start(variables, goals.settings.seed, calibration)
        seconds = {f"{'validation' if exact else 'design'}_seconds": time.perf_counter() - started}
        return Progress(state=state, initial=initial).replace(**seconds)

    def _problem(self, initial: Measurement) -> Problem:
        shorten = getattr(self.engine, "design_protocol", lambda protocol: protocol)
        terms = self.goals.terms(initial)
        return Problem(self.region, terms, self.engine, shorten(self.goals.coarse_protocol))

    def _descend(self, problem: Problem, progress: Progress) -> Progress:
        epochs = self.goals.settings.epochs
        origin, saved = time.perf_counter() - progress.design_seconds, -SECONDS_BETWEEN_SAVES
        kept, removes = progress, self.region.variables.removes
        method = pruning.method(problem, self.goals.settings) if removes else None
        try:
            for state in descend(problem, progress.state, epochs, method):
                progress = progress.replace(
                    state=state, design_seconds=time.perf_counter() - origin
                )
                if progress.design_seconds - saved >= SECONDS_BETWEEN_SAVES:
                    kept, saved = progress, progress.design_seconds
                    self._save(progress)
                self.advance(state.epoch, epochs, _remark(problem, state))
        finally:  # Ctrl-C too
            if progress is not kept:
                self._save(progress)
        return progress

    def _validate(self, problem: Problem, progress: Progress, validator: Validation) -> Progress:
        started = time.perf_counter()
        goals, state = self.goals, progress.state
        network = self._network(state.best)
        record: dict[str, Any] = {
            "epoch": state.epoch,
            "predicted": self._predict(problem, network),
        }
        try:
            measured = validator.of_design(network, problem)
        except (LammpsError, ConvergenceError) as error:
            return progress.replace(rounds=(*progress.rounds, record | {"error": str(error)}))
        record["validated"] = measured
        record["miss"] = miss = problem.miss(measured)
        rounds = (*progress.rounds, record)
        if _best_of(rounds) is record:
            progress = progress.replace(confirmed=state.best)

        expected = problem.calibrated(record["predicted"], state.calibration)
        surprise = problem.distance(expected, measured)
        wanted = miss > GOOD_ENOUGH and surprise > WORTH_CORRECTING * miss
        if wanted and len(rounds) < goals.settings.validations:
            calibration: Calibration = {
                t.name: (record["predicted"][t.name], measured[t.name]) for t in problem.targets
            }
            state = state.restarted(calibration=calibration)
        seconds = progress.validation_seconds + time.perf_counter() - started
        return progress.replace(state=state, rounds=rounds, validation_seconds=seconds)

    def _conclude(self, problem: Problem, progress: Progress) -> Design:
        settings, state, variables = self.goals.settings, progress.state, self.region.variables
        rounds = progress.rounds if self.validator else ()
        best = _best_of(rounds)
        vector = progress.confirmed if best and progress.confirmed is not None else state.best
        network = self._network(vector)
        predicted = best["predicted"] if best else self._predict(problem, network)
        binding = (
            Frame(variables, vector).binding() if variables.removes else self.region.binding(vector)
        )
        verdict = Verdict(
            targets=problem.targets,
            final=best["validated"] if best else problem.calibrated(predicted, state.calibration),
            rounds=rounds,
            converged=state.best_miss <= 1,
            out_of_epochs=state.epoch >= settings.epochs,
            judge=self.judge.title if self.judge else "",
            binding=binding,
            locked=locked(problem, settings.respond),
        )
        return Design(
            network=network,
            original=variables.network,
            multipliers=torch.from_numpy(variables.multipliers(vector)),
            rmsd=variables.rmsd(vector),
            goals=self.goals,
            terms=problem.terms,
            reason=verdict.reason(),
            initial=progress.initial,
            predicted=predicted,
            validated=best["validated"] if best else None,
            judge=self.judge.name if self.judge else None,
            rounds=rounds,
            history=state.history,
            notes=tuple(self.region.notes),
            seconds={"design": progress.design_seconds, "validation": progress.validation_seconds},
        )

    def _network(self, vector: Array) -> Network:
        return self.region.variables.apply(torch.from_numpy(vector))

    @torch.no_grad()
    def _predict(self, problem: Problem, network: Network) -> Measurement:
        runs = self.goals.responses(problem.probe, network, problem.protocol)
        return self.goals.measure(runs, problem.terms, ratio_only=problem.ratio_only)

    def _save(self, progress: Progress) -> None:
        if self.checkpoint:
            self.checkpoint.save(progress)


def _best_of(rounds: tuple[dict[str, Any], ...]) -> dict[str, Any] | None:
    """The latest, if several miss by the same."""
    measured = [record for record in reversed(rounds) if "miss" in record]
    return min(measured, key=lambda record: record["miss"], default=None)


def _remark(problem: Problem, state: State) -> str:
    latest = state.history[-1]
    parts = [f"{t.name} {latest[t.name]:.4g}" for t in problem.terms if t.name in latest]
    return ", ".join(parts or [f"{latest['miss']:.3g} tolerances from the target"])
