import io

import numpy as np
import pytest
from PIL import Image

from gmds.design.report import ticks
from gmds.design.report.canvas import Box, Canvas
from gmds.design.report.chart import Axis, Chart

BLACK = "#000000"


def ink(canvas):
    """Read from its file."""
    return 1 - np.asarray(Image.open(io.BytesIO(canvas.png())))[..., 0] / 255


@pytest.mark.parametrize("end", [(90, 30), (30, 90), (75, 70), (10, 5), (30, 30)])
@pytest.mark.parametrize("width", [1.5, 7.0])
def test_a_stroke_covers_its_own_area(end, width):
    canvas, segment = Canvas.blank(1, 1), np.array([(30, 30), end]) + 0.3
    canvas.strokes(segment[None], width, BLACK)
    area = width * np.hypot(*np.diff(segment, axis=0)[0]) + np.pi * width**2 / 4
    drawn = ink(canvas)
    assert drawn.sum() == pytest.approx(area, rel=0.01, abs=0.5)
    middle = (np.indices(drawn.shape)[::-1] * drawn).sum(axis=(1, 2)) / drawn.sum() + 0.5
    assert middle == pytest.approx(segment.mean(axis=0), abs=0.2)


def test_drawing_stops_at_the_edge():
    canvas = Canvas.blank(1, 1)
    canvas.strokes(np.array([[(-50.0, 20), (500, 20)]]), 2, BLACK, Box(10, 0, 40, 130))
    assert ink(canvas).sum() == pytest.approx(60)
    canvas.text((128, 128), "over the corner", 10)
    canvas.text((-500, 500), "far outside", 10)
    assert ink(canvas)[-10:, -20:].any()


@pytest.mark.parametrize("values", [[0.0], [3e-9, 3e-9], [1e12, np.nan, -1e12], [np.nan]])
def test_a_chart_takes_any_values(values):
    canvas, axis = Canvas.blank(5, 3.4), Axis("y")
    axis.dots(range(len(values)), values, BLACK, "", 7)
    Chart("Title", "x", axis, whole_x=True).draw(canvas, Box(110, 50, 570, 370))
    dots = ink(canvas)[52:368, 112:568].sum() / (np.pi * (3.5 * 130 / 72) ** 2)
    assert dots == pytest.approx(np.isfinite(values).sum(), abs=0.1)


def test_ticks_are_round_and_told_apart():
    assert ticks.labels(ticks.ticks(-0.33, 0.42, 6)) == ["−0.2", "0.0", "0.2", "0.4"]
    assert ticks.labels(ticks.ticks(0, 1.3e-7, 3)) == ["0", "0.5e−7", "1.0e−7"]
    assert ticks.labels(ticks.ticks(-0.05, 1.05, 6, whole=True)) == ["0", "1"]
