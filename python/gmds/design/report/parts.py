"""The picture of a cut sheet and of its stress."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from gmds.design.report import style
from gmds.design.report.canvas import Canvas
from gmds.design.sheets import Part
from gmds.sheet import draw

WIDTH = 10.0  # inches


@style.styled()
def part_and_stress(part: Part) -> Canvas:
    """By `gmds.sheet.draw`, which shades the finite elements on Matplotlib's axes."""
    across, up = np.ptp(np.reshape(part.outline.shape.bounds, (2, 2)), axis=0)
    figure = Figure((WIDTH, 4.6 * np.clip(up / across, 0.3, 1.5) + 0.5), layout="constrained")
    plain, *stressed = figure.subplots(1, 2 if part.loaded else 1, squeeze=False)[0]
    draw(plain, part.outline, color=style.INK)
    plain.set_title("The part")
    if part.loaded:
        colors = draw(stressed[0], part.loaded, cmap="inferno")
        stressed[0].set_title("Von Mises stress, over the material's modulus")
        figure.colorbar(colors, shrink=0.8, extend="max").outline.set_visible(False)
    drawn = FigureCanvasAgg(figure)
    drawn.draw()
    return Canvas(np.array(drawn.buffer_rgba())[..., :3].copy())
