"""How a design came about, and what it does to the stress, the springs and Poisson's ratio."""

import itertools
import math
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gmds.design.goals import Measurement
from gmds.design.objectives import Target
from gmds.design.report import style, text
from gmds.design.report.text import label
from gmds.design.result import Design

BINS = 40
WIDTH, LONE_WIDTH, HEIGHT = 5.0, 6.0, 3.4  # inches, of a chart with its labels


def progress(design: Design) -> Figure:
    """The targets by epoch, with the judge's measurements; and what the design gave up."""
    numbers = [t for t in design.targets if t.goal.numel() == 1 and _recorded(design, t.name)]
    kinds: dict[tuple[str, str], list[Target]] = {}
    for target in numbers:
        if target.name != "youngs_modulus" or len(numbers) == 1:  # it is among the costs
            kinds.setdefault(_kind(target), []).append(target)
    painters: list[Callable[[Axes, Design], None]] = [
        partial(_targets, targets=targets, title=title, unit=unit)
        for (title, unit), targets in kinds.items()
    ]
    if len(numbers) < len(design.targets):
        painters.append(_miss)
    if not design.targets:
        painters.append(_objective)
    if design.rmsd or _recorded(design, "youngs_modulus"):
        painters.append(_costs)
    figure, charts = _charts(len(painters))
    for paint, axes in zip(painters, charts, strict=True):
        paint(axes, design)
        axes.set_xlabel("epoch")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    return figure


def response(design: Design) -> Figure:
    """The stress curves, and the histogram of the bonds' stiffness."""
    figure, (stress, springs) = _charts(2)
    for target in curves(design, "stress_curve"):
        _band(stress, target)
    for name, measured, line, color in _stages(design):
        if measured.get("stress"):
            strain = 100 * np.array(measured["strain"])
            every = len(strain) // 25 + 1
            stress.plot(
                strain, measured["stress"], line, color=color, label=name, ms=4, markevery=every
            )
    measure = "area" if design.network.dimension == 2 else "volume"
    stress.set(
        title="Stress",
        xlabel="strain (%)",
        ylabel="over the material's modulus" if design.part else f"energy per {measure}",
    )
    if stress.has_data():
        stress.legend(loc="upper left")

    before, after = design.original.stiffness.numpy(), design.network.stiffness.numpy()
    bins = np.linspace(0, 1.02 * max(before.max(), after.max()), BINS + 1)
    for name, values, color in (("Input", before, style.MUTED), ("Design", after, style.RED)):
        counts, _ = np.histogram(values, bins)
        springs.stairs(counts, bins, fill=True, color=color, alpha=0.55, label=name)
    springs.set(title="Bond stiffness", xlabel="K", ylabel="bonds")
    springs.legend(loc="upper right")
    return figure


def poisson_curve(design: Design) -> Figure:
    """Poisson's ratio against strain, for a design that has such a target."""
    targets = curves(design, "poisson_curve")
    figure, charts = _charts(len(targets))
    for target, axes in zip(targets, charts, strict=True):
        strain = _band(axes, target)
        for name, measured, line, color in _stages(design):
            if (values := measured.get(target.name)) is not None:
                axes.plot(strain, values, line, color=color, label=name, ms=4)
        axes.axhline(0, color=style.FAINT, lw=1, zorder=0)
        axes.set(title="Poisson's ratio against strain", xlabel="strain (%)", ylabel="ν")
        axes.legend()
    return figure


def curves(design: Design, kind: str) -> list[Target]:
    """The targets against strain that are named `kind`, or that with a number or an axis."""
    return [t for t in design.targets if t.strain is not None and t.name.startswith(kind)]


def _kind(target: Target) -> tuple[str, str]:
    """The title and the unit of its chart."""
    if target.relative:
        return "Targets", "value / target"
    if "poisson" in target.name:
        return "Poisson's ratio", "ν"
    if text.RESPONSE.fullmatch(target.name):
        return "Response", "strain / driven strain"
    return "Targets", "value"


def _targets(axes: Axes, design: Design, targets: list[Target], title: str, unit: str) -> None:
    measured = []
    for target, color in zip(targets, itertools.cycle(style.SERIES)):
        name, goal = target.name, target.goal.item()
        scale = goal if target.relative else 1.0
        axes.plot(_series(design, name) / scale, color=color, label=label(name))
        axes.axhline(goal / scale, color=color, lw=1, ls=":")
        measured += [
            (record["epoch"], value / scale)
            for record in design.rounds
            if (value := record.get("validated", {}).get(name)) is not None
        ]
    _measured(axes, design, measured)
    axes.set(title=f"{title} by epoch", ylabel=unit)
    axes.legend(fontsize=9 if len(targets) < 4 else 7)


def _miss(axes: Axes, design: Design) -> None:
    axes.plot(_series(design, "miss"), color=style.RED, label="Worst point")
    axes.axhline(1, color=style.RED, lw=1, ls=":")
    _measured(axes, design, [(r["epoch"], r["miss"]) for r in design.rounds if "miss" in r])
    axes.set(title="Distance from the target by epoch", ylabel="tolerances", ylim=(0, None))
    axes.legend()


def _objective(axes: Axes, design: Design) -> None:
    axes.plot(_series(design, "cost"), color=style.RED)
    axes.set(title="Objective by epoch")


def _measured(axes: Axes, design: Design, points: list[tuple[int, float]]) -> None:
    if points:
        axes.plot(*zip(*points, strict=True), "o", color=style.GREEN, label=_judge(design))


def _costs(axes: Axes, design: Design) -> None:
    axes.set_title("What it cost")
    if design.rmsd:
        axes.plot(_series(design, "rmsd"), color=style.BLUE)
        if design.goals.settings.max_rmsd is not None:
            axes.axhline(design.goals.settings.max_rmsd, color=style.BLUE, lw=1, ls=":")
        axes.set_ylim(0, None)
        axes.set_ylabel("RMSD", color=style.BLUE)
    if _recorded(design, "youngs_modulus"):
        moduli = _series(design, "youngs_modulus")
        if design.rmsd:
            axes = axes.twinx()
            axes.spines["right"].set_visible(True)
        goals = [t.goal.item() for t in design.targets if t.name == "youngs_modulus"]
        axes.plot(moduli / moduli[0], color=style.RED)
        for goal in goals:
            axes.axhline(goal / moduli[0], color=style.RED, lw=1, ls=":")
        axes.set_ylim(0, 1.1 * np.nanmax(np.append(moduli, goals) / moduli[0]))
        axes.set_ylabel("Young's modulus / input's", color=style.RED)


def _band(axes: Axes, target: Target) -> np.ndarray:
    """Draw a curve's tolerance, and return its strains in percent."""
    strain, goal = 100 * np.atleast_1d(np.asarray(target.strain)), target.goal.flatten().numpy()
    room = target.tolerance * (np.abs(goal) if target.relative else 1.0)
    axes.fill_between(strain, goal - room, goal + room, color=style.GOLD, alpha=0.5, label="Target")
    return strain


def _stages(design: Design) -> list[tuple[str, Measurement, str, str]]:
    return [
        ("Input", design.initial, "-", style.MUTED),
        ("Predicted", design.predicted, "-", style.RED),
        (_judge(design), design.validated or {}, "o", style.GREEN),
    ]


def _charts(count: int) -> tuple[Figure, list[Axes]]:
    """Two to a row, each within its half, so that a narrow page can stack the halves."""
    columns, rows = min(count, 2), math.ceil(count / 2)
    figure = Figure((2 * WIDTH if count > 1 else LONE_WIDTH, rows * HEIGHT))
    charts = []
    for index in range(count):
        row, column = divmod(index, 2)
        left, bottom = (column + 0.17) / columns, (rows - row - 0.85) / rows
        charts.append(figure.add_axes((left, bottom, 0.71 / columns, 0.73 / rows)))
        charts[-1].locator_params(nbins=5)
    return figure, charts


def _recorded(design: Design, name: str) -> bool:
    return design.history[0].get(name) is not None


def _series(design: Design, name: str) -> np.ndarray:
    return np.array([entry.get(name) for entry in design.history], dtype=float)


def _judge(design: Design) -> str:
    return text.heading({"validator": design.judge})
