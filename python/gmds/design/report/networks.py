"""Pictures of the network before and after its design."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from numpy.typing import NDArray

from gmds import supports
from gmds.design.report import marks, style
from gmds.design.report.projection import Projection
from gmds.design.result import Design
from gmds.design.variables import Array, bead_spacing
from gmds.network import Network
from gmds.trajectory import Trajectory

WIDTH, PANEL, GAP = 10.0, 4.8, 0.2  # inches
MULTIPLIER_TICKS = (0.01, 0.03, 0.1, 0.3, 0.5, 0.8, 1, 1.25, 2, 3, 5, 10, 30, 100)


def bond_segments(network: Network) -> tuple[Array, NDArray[np.int64]]:
    """Every periodic copy of a bond that shows in the box, and which bond each one is."""
    return Projection(network).bonds()


def before_and_after(design: Design) -> Figure:
    """Bonds are coloured by their stiffness multiplier, and removed ones are dashed."""
    logarithms = design.multipliers[design.multipliers > 0].log().numpy()
    changed = np.abs(logarithms[logarithms != 0])
    span = max(0.25, np.quantile(changed, 0.95)) if len(changed) else 1.0
    colors = ScalarMappable(Normalize(-span, span), style.SOFT_TO_STIFF)
    final = design.validated or design.predicted
    titles = [
        name
        if measured.get("poisson_ratio") is None
        else f"{name}   ν = {measured['poisson_ratio']:.3f}".replace("-", "−")
        for name, measured in (("Input", design.initial), ("Design", final))
    ]
    figure, panels = _two_panels(design, titles, footer=0.7 if len(changed) else 0.1)
    unchanged = np.zeros(len(design.original.bonds))
    shown = ((design.original, unchanged), (design.network, logarithms))
    for axes, (network, values) in zip(panels, shown, strict=True):
        size = _points_per_spacing(axes, network)
        segments, bonds = bond_segments(network)
        widths = max(0.5, 0.07 * size) * np.exp(0.45 * (values[bonds] / span).clip(-1, 1))
        lines = LineCollection(list(segments), colors=colors.to_rgba(values[bonds]), lw=widths)
        axes.add_collection(lines, autolim=False)
        points, beads = Projection(network).points()
        x, y = points.T
        for hold in supports.holds(network, design.goals.protocol):
            held = hold.beads.numpy()[beads]
            axes.scatter(x[held], y[held], s=(0.6 * size) ** 2, color=style.GOLD, lw=0, zorder=2)
        axes.scatter(x, y, s=(0.2 * size) ** 2, color=style.INK, lw=0, zorder=3)
        _mark_pairs(axes, design, network)
    _mark_removed(panels[1], design)
    if len(changed):
        height = figure.get_figheight()
        bar = figure.add_axes((0.6, 0.43 / height, 0.3, 0.1 / height))
        figure.colorbar(colors, bar, orientation="horizontal", extend="both")
        bar.spines[:].set_visible(False)
        ticks = [t for t in MULTIPLIER_TICKS if t == 1 or span / 5 < abs(math.log(t)) <= span]
        bar.set_xticks(np.log(ticks), [f"{tick:g}" for tick in ticks], fontsize=8)
        bar.set_xlabel("stiffness multiplier", fontsize=9, labelpad=1)
    return figure


def displacements(design: Design, runs: list[Trajectory]) -> Figure:
    """The final non-affine displacement in the input's run and the design's, on one scale."""
    moved = [Projection(run.network).flat(run.displacement[-1].numpy()) for run in runs]
    longest = max(np.quantile(np.hypot(*each.T), 0.95) for each in moved)
    spacing = bead_spacing(design.network)
    # Arrows must stay visible where the beads are too many to tell apart.
    length = spacing * max(1.1, math.sqrt(design.network.n_beads) / 35)
    gain = float(f"{length / longest:.1g}") if longest > 1e-9 * spacing else 1.0
    titles = [f"{name}   non-affine displacement × {gain:g}" for name in ("Input", "Design")]
    figure, panels = _two_panels(design, titles, footer=0.1)
    for axes, run, arrows, color in zip(panels, runs, moved, (style.BLUE, style.RED), strict=True):
        size = _points_per_spacing(axes, run.network)
        segments, _ = bond_segments(run.network)
        lines = LineCollection(list(segments), colors=style.FAINT, lw=max(0.3, 0.035 * size))
        axes.add_collection(lines, autolim=False)
        picture = Projection(run.network)
        points, beads = picture.points()
        axes.quiver(
            *points.T,
            *(gain * arrows[beads]).T,
            color=color,
            angles="xy",
            scale_units="xy",
            scale=1,
            units="inches",
            width=max(0.5, 0.06 * size) / 72,
            zorder=3,
        )
        axes.set(xlim=picture.window[:, 0], ylim=picture.window[:, 1])
        _mark_pairs(axes, design, run.network)
    return figure


def _mark_removed(axes: Axes, design: Design) -> None:
    segments, _ = Projection(design.network).lines(marks.removed_bonds(design))
    width = max(0.4, 0.045 * _points_per_spacing(axes, design.network))
    dashed = LineCollection(
        list(segments), colors=style.RED, alpha=0.5, lw=width, linestyles=[(0, (2, 2))], zorder=1
    )
    axes.add_collection(dashed, autolim=False)


def _mark_pairs(axes: Axes, design: Design, network: Network) -> None:
    picture = Projection(network)
    size = float(np.clip(0.55 * _points_per_spacing(axes, network), 7, 13))
    for pair in marks.pairs(design):
        segments, _ = picture.lines(pair.rows[None])
        line = LineCollection(list(segments), colors=pair.color, lw=size / 3, alpha=0.8, zorder=4)
        axes.add_collection(line, autolim=False)
        ends = picture.beads[pair.rows.numpy()]
        x, y = ends.T
        axes.scatter(x, y, s=size**2, color=pair.color, edgecolors="white", zorder=5)
        for atom, end, other in zip(pair.atoms, ends, ends[::-1], strict=True):
            away = (end - other) / (np.hypot(*(end - other)) or 1)
            axes.annotate(
                str(atom),
                end,
                (size / 2 + 9) * away,
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=8,
                bbox={"boxstyle": "round,pad=0.15", "fc": "white", "ec": pair.color, "lw": 0.8},
                zorder=6,
            )


def _two_panels(design: Design, titles: list[str], footer: float) -> tuple[Figure, list[Axes]]:
    picture = Projection(design.original)
    box = np.ptp(picture.window, axis=0)
    panel_height = PANEL * float(np.clip(box[1] / box[0], 0.2, 1.5))
    height = panel_height + footer + 0.4
    figure = Figure((WIDTH, height))
    panels = []
    for index, title in enumerate(titles):
        left = GAP / 2 + index * (PANEL + GAP)
        place = (left / WIDTH, footer / height, PANEL / WIDTH, panel_height / height)
        axes = figure.add_axes(
            place, xlim=picture.window[:, 0], ylim=picture.window[:, 1], aspect="equal"
        )
        axes.set_title(title)
        axes.xaxis.set_visible(False)
        axes.yaxis.set_visible(False)
        axes.spines[:].set(visible=True, color=style.FAINT)
        if pocket := design.goals.pocket:
            for center in picture.beads[pocket.center] + picture.copies:
                disk = Circle(center, pocket.radius, color=style.GOLD, alpha=0.18, lw=0, zorder=0)
                axes.add_patch(disk)
        panels.append(axes)
    return figure, panels


def _points_per_spacing(axes: Axes, network: Network) -> float:
    inches = axes.get_position().width * WIDTH
    width, height = np.ptp(Projection(network).window, axis=0)
    return 72 * inches * math.sqrt(height / width / network.n_beads)
