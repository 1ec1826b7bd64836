"""Designs by the static predictor and by GMDS, each measured once by LAMMPS and never corrected.

Prints the table of docs/design.md and draws its picture. mpiexec spreads the work.
"""

import statistics
from pathlib import Path

from matplotlib.figure import Figure
from timing import table

import gmds
from gmds import parallel
from gmds.cli.progress import progress
from gmds.design.report import style
from gmds.evaluation.scores import SHIPPED_RANGE

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "design-engines.png"
SEEDS = range(1001, 1006)
TARGET = -0.3
ENGINES = {
    "Static predictor": {"engine": "static"},
    "GMDS, paper": {"model": "paper"},
    "GMDS, default": {"model": "default"},
}


def design(job: tuple[str, int]) -> tuple[float, float, float]:
    """The input's ratio, the predicted one and the measured one."""
    title, seed = job
    network = gmds.Network.jam(200, seed=seed)
    options = {"poisson": TARGET, "vary": "positions", "epochs": 60, "validations": 1}
    done = gmds.optimize(network, **options, **ENGINES[title])
    if done.validated is None:
        raise gmds.LammpsError(done.reason)
    initial, predicted, validated = (done.initial, done.predicted, done.validated)
    return initial["poisson_ratio"], predicted["poisson_ratio"], validated["poisson_ratio"]


def draw(results: dict[str, list[tuple[float, float, float]]]) -> None:
    figure = Figure((9, 3.2), dpi=100, layout="constrained")
    panels = figure.subplots(1, len(results), sharey=True)
    places = range(1, len(SEEDS) + 1)
    for axes, (title, rows) in zip(panels, results.items(), strict=True):
        initial, predicted, validated = zip(*rows, strict=True)
        axes.axhspan(*SHIPPED_RANGE, color=style.FAINT, alpha=0.5, lw=0, label="Training range")
        axes.axhline(TARGET, color=style.INK, lw=1, ls=":", label="Target")
        axes.vlines(places, initial, validated, color=style.MUTED, lw=1)
        axes.plot(places, initial, "o", color=style.BLUE, label="Input")
        axes.plot(places, predicted, "o", color=style.RED, mfc="none", ms=10, label="Predicted")
        axes.plot(places, validated, "o", color=style.GREEN, label="LAMMPS")
        axes.set(title=title, xlabel="network", xticks=places, xlim=(0.5, len(SEEDS) + 0.5))
    panels[0].set_ylabel("ν")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(PICTURE)


def spread_of(values: list[float]) -> str:
    text = f"{statistics.median(values):.3f} ({min(values):.3f} to {max(values):.3f})"
    return text.replace("-", "−")


if __name__ == "__main__":
    jobs = [(title, seed) for title in ENGINES for seed in SEEDS]
    with progress("designs") as advance:
        outcomes = dict(zip(jobs, parallel.spread(design, jobs, progress=advance), strict=True))
    results = {title: [outcomes[title, seed].result() for seed in SEEDS] for title in ENGINES}
    if parallel.is_root():
        rows = [[title, *map(spread_of, zip(*own, strict=True))] for title, own in results.items()]
        print(table(["Engine", "Input", "Predicted", "LAMMPS"], rows))
        with style.styled():
            draw(results)
