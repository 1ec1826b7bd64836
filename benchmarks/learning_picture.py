"""The picture of the tutorial's section on learning."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

import gmds
from gmds.datasets import with_struts
from gmds.design import Design
from gmds.design.report import style
from gmds.design.report.networks import bond_segments

OUTPUT = Path(__file__).parents[1] / "docs" / "images" / "learned-forces.png"
MAGNIFIED = 12


def picture(unseen: dict[str, np.ndarray], design: Design) -> None:
    with style.styled():
        figure = Figure((11, 3.8), layout="constrained")
        runs, parity, result = figure.subplots(1, 3)
        _loaded(runs, gmds.Network.jam(60), "1  Run the detailed model", style.BLUE)
        truth = unseen["LAMMPS"][:, 0]
        parity.axline((0, 0), slope=1, color=style.FAINT, zorder=0)
        parity.plot(truth, unseen["none"][:, 0], "o", color=style.MUTED, label="springs alone")
        parity.plot(truth, unseen["network"][:, 0], "o", color=style.RED, label="learned forces")
        parity.set(
            title="2  Train; test on auxetic networks", xlabel="ν in LAMMPS", ylabel="predicted ν"
        )
        parity.legend()
        assert design.validated is not None
        title = f"3  Design; LAMMPS gives {design.validated['poisson_ratio']:.3f}".replace("-", "−")
        _loaded(result, design.network, title, style.RED)
        figure.savefig(OUTPUT, dpi=100)


def _loaded(axes: Axes, network: gmds.Network, title: str, color: str) -> None:
    """The detailed network under load, with its motion magnified so that the struts' bends show."""
    run = gmds.compress(with_struts(network), engine="linear", strain=0.01 * MAGNIFIED)
    bent = run.network.deformed(run.deformation[-1], run.displacement[-1])
    axes.add_collection(LineCollection(list(bond_segments(bent)[0]), colors=color, lw=1))
    size = bent.box.numpy()
    junctions = (bent.positions[: network.n_beads] - bent.origin).numpy() % size
    axes.scatter(*junctions.T, s=900 / network.n_beads, color=style.INK, lw=0, zorder=3)
    axes.set(xlim=(0, size[0]), ylim=(0, size[1]), aspect="equal")
    axes.set_title(title)
    axes.set_axis_off()
