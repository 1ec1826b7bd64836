"""Measures every model on the held-out runs, and rewrites the tables of docs/comparison.md."""

import argparse
import math
import os
import subprocess
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from gmds import ConvergenceError, Network, Protocol, Simulator, Trajectory, parallel
from gmds.cli.progress import progress
from gmds.engines import make_engine
from gmds.evaluation.parity import write_parity_plot
from gmds.evaluation.scores import (
    SHIPPED_RANGE,
    Score,
    score_run,
    summarize,
    summarize_groups,
)
from gmds.io.atomic import write_text
from gmds.native import core
from gmds.physics.compression import compress_with
from gmds.physics.force_field import ForceField, Point
from gmds.simulator.implicit import ImplicitStepper
from gmds.training.runs import find_runs, load_run

ROOT = Path(__file__).parents[1]
ENGINES: dict[str, dict[str, Any]] = {
    "static predictor": {"name": "static"},
    "paper, ITPO off": {"model": "paper", "itpo": 0},
    "paper": {"model": "paper"},
    "none": {"model": "none"},
    "default": {"model": "default"},
}
CONTROL = "none, longer bootstrap"
NO_NETWORK = "paper, friction for the network"
NOISE = "LAMMPS, another seed"
STRIDES = (200, 2000, 10000, 25000)


class Case(NamedTuple):
    model: str
    stride: int
    step: int | None  # None is the whole run


SHORT = [Case(model, 200, 50) for model in (*ENGINES, NO_NETWORK, NOISE)]
WHOLE = [Case("static predictor", 200, None)]
WHOLE += [Case(m, stride, None) for stride in STRIDES for m in ("none", CONTROL, "default")]


def with_longer_bootstrap(network: Network, protocol: Protocol) -> Trajectory:
    """The control for default, whose gain lies mostly in the steps just after the bootstrap."""

    def frames(field: ForceField, protocol: Protocol) -> Iterator[Point]:
        stepper = ImplicitStepper(field, protocol)
        state = stepper.start()
        for step in range(protocol.coarse_steps):
            repeated = step == len(core.BOOTSTRAP_SUBSTEPS)
            state = stepper.step(replace(state, steps=step - repeated))
            yield state.point

    return compress_with(frames, network, protocol)


def without_network() -> Simulator:
    """The control for paper: the piston and ITPO, with the beads only slowed by their friction."""
    simulator = Simulator("paper")
    lost = 1 - math.exp(-simulator.preset.step_over_damp)
    simulator.preset.accelerations = lambda graph: -lost * graph.history[:, 0]
    return simulator


def with_another_seed(network: Network, protocol: Protocol) -> Trajectory:
    """The control for thermal noise."""
    return make_engine("lammps")(network, protocol.replace(seed=protocol.seed + 1))


def measure(folder: Path) -> tuple[dict[Case, list[Score]], int]:
    """Each case's scores, without the runs on which it did not converge, and the number of runs."""
    engines = {title: make_engine(**settings) for title, settings in ENGINES.items()}
    engines |= {
        CONTROL: with_longer_bootstrap,
        NO_NETWORK: without_network(),
        NOISE: with_another_seed,
    }
    scores: dict[Case, list[Score]] = {case: [] for case in SHORT + WHOLE}
    runs = find_runs(folder)
    with progress("runs") as advance, parallel.one_thread():
        for done, files in enumerate(runs, start=1):
            run = load_run(files)
            for case, found in scores.items():
                try:
                    engine = engines[case.model]
                    found.append(score_run(engine, run, stride=case.stride, step=case.step))
                except ConvergenceError as error:
                    print(f"{files.folder}, {case}: {error}", file=sys.stderr)
            advance(done, len(runs), "")
    return scores, len(runs)


def cell(value: float | None, style: str, scale: float = 1) -> str:
    return "–" if value is None else format(value * scale, style).replace("-", "−")


def label(case: Case, scores: list[Score], runs: int) -> str:
    return case.model + (f" (failed on {runs - len(scores)})" if len(scores) < runs else "")


def short_row(case: Case, scores: list[Score], runs: int) -> dict[str, str]:
    groups = summarize_groups(scores, SHIPPED_RANGE)

    def both(key: str, style: str) -> str:
        return " / ".join(cell(groups[side][key], style) for side in ("inside", "outside"))

    return {
        "Model": label(case, scores, runs),
        "R² of ν": both("r2", ".5f"),
        "R², all runs": cell(groups["all"]["r2"], ".5f"),
        "Mean error of ν": both("mean_error", ".5f"),
        "Displacement error": both("displacement_error", ".2%"),
        "Force drift": both("force_drift", ".4f"),
        "ms per step": cell(groups["all"]["seconds_per_step"], ".2f", 1000),
    }


def whole_row(case: Case, scores: list[Score], runs: int) -> dict[str, str]:
    groups = summarize_groups(scores, SHIPPED_RANGE)
    auxetic = summarize([score for score in scores if score.final_ratio < 0])
    errors = (cell(g["displacement_error"], ".3%") for g in (groups["inside"], groups["outside"]))
    return {
        "Model": label(case, scores, runs),
        "Stride": "–" if case.model == "static predictor" else str(case.stride),
        "R² of ν": " / ".join(cell(groups[side]["r2"], ".6f") for side in ("inside", "outside")),
        "Largest error of ν": cell(groups["all"]["max_error"], ".5f"),
        "Displacement error": " / ".join(errors),
        "On auxetic runs": cell(auxetic["displacement_error"], ".3%"),
        "ms per step": cell(groups["all"]["seconds_per_step"], ".2f", 1000),
    }


def table(rows: list[dict[str, str]]) -> str:
    lines: list[Iterable[str]] = [rows[0], ["---"] * len(rows[0]), *(r.values() for r in rows)]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, help="default: made under build/ by their recipe")
    parser.add_argument("--page", type=Path, default=ROOT / "docs" / "comparison.md")
    arguments = parser.parse_args()
    folder = arguments.runs or ROOT / "build" / "held-out"
    if not arguments.runs:
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        recipe = ROOT / "recipes" / "held-out-data.sh"
        subprocess.run([recipe, folder], check=True, env={**os.environ, "PATH": path})

    scores, runs = measure(folder)
    page = arguments.page.read_text(encoding="utf-8")
    for name, cases, row in (("short", SHORT, short_row), ("whole", WHOLE, whole_row)):
        text = table([row(case, scores[case], runs) for case in cases])
        print(text)
        before, mark, rest = page.partition(f"<!-- {name} -->")
        page = f"{before}{mark}\n\n{text}\n{rest[rest.index('<!-- end -->') :]}"
    write_text(arguments.page, page)
    panels = {case.model: scores[case] for case in SHORT if case.model != NO_NETWORK}
    write_parity_plot(arguments.page.parent / "images" / "comparison.png", panels, SHIPPED_RANGE)


if __name__ == "__main__":
    main()
