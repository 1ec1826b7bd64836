"""The parity plot: predicted against measured Poisson's ratio."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gmds.evaluation.scores import Score, is_inside, summarize
from gmds.io.atomic import PathLike, replacing

PANEL_INCHES = 3.8
PANELS_PER_ROW = 3


def write_parity_plot(
    path: PathLike, panels: Mapping[str, Sequence[Score]], training_range: Sequence[float]
) -> None:
    """One panel for each titled list of scores."""
    columns = min(len(panels), PANELS_PER_ROW)
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(PANEL_INCHES * columns, PANEL_INCHES * rows), layout="constrained")
    for number, (title, scores) in enumerate(panels.items(), start=1):
        axes = figure.add_subplot(rows, columns, number)
        axes.set_title(title, parse_math=False)
        _draw(axes, scores, training_range)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=120)


def _draw(axes: Axes, scores: Sequence[Score], training_range: Sequence[float]) -> None:
    for name, color, marker in (("inside", "#0072b2", "o"), ("outside", "#d55e00", "^")):
        group = [s for s in scores if is_inside(s, training_range) == (name == "inside")]
        if group:
            r2 = summarize(group)["r2"]
            label = f"{name} the training range" + ("" if r2 is None else f", R² {r2:.4f}")
            x, y = zip(*((s.lammps_ratio, s.predicted_ratio) for s in group), strict=True)
            axes.scatter(x, y, s=22, color=color, marker=marker, label=label, zorder=2)
    low, high = min(*axes.get_xlim(), *axes.get_ylim()), max(*axes.get_xlim(), *axes.get_ylim())
    axes.plot([low, high], [low, high], color="0.6", linewidth=0.8, zorder=1)
    axes.set(xlim=(low, high), ylim=(low, high), xlabel="ν in LAMMPS", ylabel="predicted ν")
    axes.set_aspect("equal")
    axes.legend(loc="best", fontsize=8)
