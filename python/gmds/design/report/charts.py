"""How a design came about, and what it does to the stress, the springs and Poisson's ratio."""

import itertools
import math

import numpy as np

from gmds.design.goals import Measurement
from gmds.design.objectives import Target
from gmds.design.report import style, text
from gmds.design.report.canvas import Box, Canvas
from gmds.design.report.chart import Axis, Chart
from gmds.design.report.text import label
from gmds.design.result import Design

BINS, MOST_DOTS = 40, 25
WIDTH, LONE_WIDTH, HEIGHT = 5.0, 6.0, 3.4  # inches, of a chart with its labels


def progress(design: Design) -> Canvas:
    """The targets by epoch, with the judge's measurements; and what the design gave up."""
    numbers = [t for t in design.targets if t.goal.numel() == 1 and _recorded(design, t.name)]
    kinds: dict[tuple[str, str], list[Target]] = {}
    for target in numbers:
        if target.name != "youngs_modulus" or len(numbers) == 1:  # it is among the costs
            kinds.setdefault(_kind(target), []).append(target)
    charts = [_targets(design, targets, *kind) for kind, targets in kinds.items()]
    if len(numbers) < len(design.targets):
        charts.append(_miss(design))
    if not design.targets:
        charts.append(_by_epoch("Objective by epoch", _recording(design, "cost", style.RED)))
    if design.rmsd or _recorded(design, "youngs_modulus"):
        charts.append(_costs(design))
    return _drawn(charts)


def response(design: Design) -> Canvas:
    """The stress curves, and the histogram of the bonds' stiffness."""
    measure = "area" if design.network.dimension == 2 else "volume"
    stress = Axis("over the material's modulus" if design.part else f"energy per {measure}")
    for target in curves(design, "stress_curve"):
        _band(stress, target)
    for name, measured, color in _stages(design):
        if measured.get("stress"):
            _stage(stress, 100 * np.array(measured["strain"]), measured["stress"], name, color)

    springs = Axis("bonds", from_zero=True)
    before, after = design.original.stiffness.numpy(), design.network.stiffness.numpy()
    bins = np.linspace(0, 1.02 * max(before.max(), after.max()), BINS + 1)
    for name, values, color in (("Input", before, style.MUTED), ("Design", after, style.RED)):
        counts, _ = np.histogram(values, bins)
        springs.area(bins.repeat(2)[1:-1], 0, counts.repeat(2), color, name)
    return _drawn([Chart("Stress", "strain (%)", stress), Chart("Bond stiffness", "K", springs)])


def poisson_curve(design: Design) -> Canvas:
    """Poisson's ratio against strain, for a design that has such a target."""
    charts = []
    for target in curves(design, "poisson_curve"):
        axis = Axis("ν")
        axis.level(0, style.MUTED)
        strain = _band(axis, target)
        for name, measured, color in _stages(design):
            if (values := measured.get(target.name)) is not None:
                _stage(axis, strain, values, name, color)
        charts.append(Chart("Poisson's ratio against strain", "strain (%)", axis))
    return _drawn(charts)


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


def _targets(design: Design, targets: list[Target], title: str, unit: str) -> Chart:
    axis, measured = Axis(unit), []
    for target, color in zip(targets, itertools.cycle(style.SERIES)):
        name, goal = target.name, target.goal.item()
        scale = goal if target.relative else 1.0
        axis.line(range(len(design.history)), _series(design, name) / scale, color, label(name))
        axis.level(goal / scale, color)
        measured += [
            (record["epoch"], value / scale)
            for record in design.rounds
            if (value := record.get("validated", {}).get(name)) is not None
        ]
    _measured(axis, design, measured)
    return _by_epoch(f"{title} by epoch", axis)


def _miss(design: Design) -> Chart:
    axis = Axis("tolerances", from_zero=True)
    axis.line(range(len(design.history)), _series(design, "miss"), style.RED, "Worst point")
    axis.level(1, style.RED)
    _measured(axis, design, [(r["epoch"], r["miss"]) for r in design.rounds if "miss" in r])
    return _by_epoch("Distance from the target by epoch", axis)


def _measured(axis: Axis, design: Design, points: list[tuple[int, float]]) -> None:
    if points:
        epochs, values = zip(*points, strict=True)
        axis.dots(epochs, values, style.GREEN, _judge(design), 7)


def _costs(design: Design) -> Chart:
    axes = []
    if design.rmsd:
        axes.append(_recording(design, "rmsd", style.BLUE, "RMSD"))
        if design.goals.settings.max_rmsd is not None:
            axes[-1].level(design.goals.settings.max_rmsd, style.BLUE)
    if _recorded(design, "youngs_modulus"):
        first = design.history[0]["youngs_modulus"]
        title = "Young's modulus / input's"
        axes.append(_recording(design, "youngs_modulus", style.RED, title, first))
        for target in design.targets:
            if target.name == "youngs_modulus":
                axes[-1].level(target.goal.item() / first, style.RED)
    return _by_epoch("What it cost", *axes)


def _recording(design: Design, name: str, color: str, cost: str = "", unit: float = 1) -> Axis:
    """One quantity of the history. With a title as a `cost`, its axis starts at zero."""
    axis = Axis(cost, color, from_zero=bool(cost))
    axis.line(range(len(design.history)), _series(design, name) / unit, color)
    return axis


def _by_epoch(title: str, left: Axis, right: Axis | None = None) -> Chart:
    return Chart(title, "epoch", left, right, whole_x=True)


def _band(axis: Axis, target: Target) -> np.ndarray:
    """Draw a curve's tolerance, and return its strains in percent."""
    strain, goal = 100 * np.atleast_1d(np.asarray(target.strain)), target.goal.flatten().numpy()
    room = target.tolerance * (np.abs(goal) if target.relative else 1.0)
    axis.area(strain, goal - room, goal + room, style.GOLD, "Target")
    return strain


def _stages(design: Design) -> list[tuple[str, Measurement, str]]:
    return [
        ("Input", design.initial, style.MUTED),
        ("Predicted", design.predicted, style.RED),
        (_judge(design), design.validated or {}, style.GREEN),
    ]


def _stage(axis: Axis, strain: np.ndarray, values: list[float], name: str, color: str) -> None:
    """The judge's is in dots."""
    if color == style.GREEN:
        every = len(strain) // MOST_DOTS + 1
        axis.dots(strain[::every], np.atleast_1d(values)[::every], color, name, 5)
    else:
        axis.line(strain, values, color, name)


def _drawn(charts: list[Chart]) -> Canvas:
    """Two to a row, each within its half, so that a narrow page can stack the halves."""
    width = WIDTH if len(charts) > 1 else LONE_WIDTH
    canvas = Canvas.blank(min(len(charts), 2) * width, math.ceil(len(charts) / 2) * HEIGHT)
    for index, chart in enumerate(charts):
        row, column = divmod(index, 2)
        corners = np.add([[0.17, 0.12], [0.88, 0.85]], (column, row)) * (width, HEIGHT) * style.DPI
        chart.draw(canvas, Box(*map(round, corners.ravel())))
    return canvas


def _recorded(design: Design, name: str) -> bool:
    return design.history[0].get(name) is not None


def _series(design: Design, name: str) -> np.ndarray:
    return np.array([entry.get(name) for entry in design.history], dtype=float)


def _judge(design: Design) -> str:
    return text.heading({"validator": design.judge})
