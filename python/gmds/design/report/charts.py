"""How a design came about, and what it does to the stress and the springs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gmds.design.report import style, text
from gmds.design.report.text import label
from gmds.design.result import Design

BINS = 40


def progress(design: Design) -> Figure:
    """Poisson's ratio by epoch, with the judge's measurements; and what the design gave up."""
    figure, (ratio, cost) = _two_charts(right=0.93)
    names = [name for name in design.history[0] if "poisson_ratio" in name]
    title, unit = ("Poisson's ratio", "ν") if names else ("Distance from the target", "tolerances")
    if not names:
        ratio.plot(_series(design, "miss"), color=style.RED)
    goals = {target.name: target.goal for target in design.targets}
    for name, color in zip(names, (style.RED, style.BLUE, style.GOLD), strict=False):
        ratio.plot(_series(design, name), color=color, label=label(name))
        if name in goals:
            ratio.axhline(float(goals[name]), color=color, lw=1, ls=":")
    measured = [
        (r["epoch"], r["validated"][n]) for r in design.rounds if "miss" in r for n in names
    ]
    if measured:
        ratio.plot(*zip(*measured, strict=True), "o", color=style.GREEN, label=_judge(design))
    ratio.set(title=f"{title} by epoch", xlabel="epoch", ylabel=unit)
    if names:
        ratio.legend()

    cost.plot(_series(design, "rmsd"), color=style.BLUE)
    if design.goals.settings.max_rmsd is not None:
        cost.axhline(design.goals.settings.max_rmsd, color=style.BLUE, lw=1, ls=":")
    cost.set(title="What it cost", xlabel="epoch", ylim=(0, None if design.rmsd else 1))
    cost.set_ylabel("RMSD", color=style.BLUE)
    if "youngs_modulus" in design.history[0]:
        moduli = _series(design, "youngs_modulus")
        twin = cost.twinx()
        twin.plot(moduli / moduli[0], color=style.RED)
        twin.set_ylim(0, 1.1 * (moduli / moduli[0]).max())
        twin.set_ylabel("Young's modulus / input's", color=style.RED)
        twin.spines["right"].set_visible(True)
    for axes in (ratio, cost):
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    return figure


def response(design: Design) -> Figure:
    """The stress curves, and the histogram of the bonds' stiffness."""
    figure, (stress, springs) = _two_charts(right=0.98)
    for target in design.targets:
        if target.strain is not None:
            low, high = (target.goal * (1 + sign * target.tolerance) for sign in (-1, 1))
            stress.fill_between(
                100 * target.strain, low, high, color=style.GOLD, alpha=0.5, label="Target"
            )
    for name, measured, line, color in (
        ("Input", design.initial, "-", style.MUTED),
        ("Predicted", design.predicted, "-", style.RED),
        (_judge(design), design.validated, "o", style.GREEN),
    ):
        if measured and measured.get("stress"):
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
    stress.legend(loc="upper left")

    before, after = design.original.stiffness.numpy(), design.network.stiffness.numpy()
    bins = np.linspace(0, 1.02 * max(before.max(), after.max()), BINS + 1)
    for name, values, color in (("Input", before, style.MUTED), ("Design", after, style.RED)):
        counts, _ = np.histogram(values, bins)
        springs.stairs(counts, bins, fill=True, color=color, alpha=0.55, label=name)
    springs.set(title="Bond stiffness", xlabel="K", ylabel="bonds")
    springs.legend(loc="upper right")
    return figure


def _two_charts(right: float) -> tuple[Figure, list[Axes]]:
    figure = Figure((10, 3.4))
    margins = {"left": 0.085, "right": right, "bottom": 0.15, "top": 0.88, "wspace": 0.24}
    charts = list(figure.subplots(1, 2, gridspec_kw=margins))
    for axes in charts:
        axes.locator_params(nbins=5)
    return figure, charts


def _series(design: Design, name: str) -> np.ndarray:
    return np.array([entry[name] for entry in design.history])


def _judge(design: Design) -> str:
    return text.heading({"validator": design.judge})
