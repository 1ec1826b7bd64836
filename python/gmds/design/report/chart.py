"""A chart with axes and a legend: series are added to it, and then it is drawn."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gmds.design.report import ticks
from gmds.design.report.canvas import Box, Canvas, dashed, text_width
from gmds.design.report.style import INK, MUTED, POINT, TITLE_SIZE
from gmds.design.variables import Array

MARGIN = 0.05  # of the data's range, at each end
MOST_STEPS = 6
TICK, LABEL_SIZE = 6, 10  # pixels and points
AREA_OPACITY = 0.55

Kind = Literal["line", "dots", "level", "area"]


class Series(NamedTuple):
    kind: Kind
    x: Array  # none for a level, which is dotted and spans the chart
    y: Array  # (1, count), or for an area (2, count): its lower and its upper edge
    color: str
    label: str | None
    size: float  # in points


@dataclass
class Axis:
    """A vertical one, with what is drawn against it."""

    label: str = ""
    color: str = INK
    from_zero: bool = False
    series: list[Series] = field(default_factory=list)

    def line(self, x: ArrayLike, y: ArrayLike, color: str, label: str | None = None) -> None:
        self._add("line", x, y, color, label, 2)

    def dots(self, x: ArrayLike, y: ArrayLike, color: str, label: str, size: float) -> None:
        self._add("dots", x, y, color, label, size)

    def level(self, y: float, color: str) -> None:
        self._add("level", [], y, color, None, 1)

    def area(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, color: str, label: str) -> None:
        self._add("area", x, np.stack(np.broadcast_arrays(low, high)), color, label, 0)

    def _add(
        self, kind: Kind, x: ArrayLike, y: ArrayLike, color: str, label: str | None, size: float
    ) -> None:
        xs, ys = np.atleast_1d(np.asarray(x, float)), np.atleast_2d(np.asarray(y, float))
        self.series.append(Series(kind, xs, ys, color, label, size))


class Scale(NamedTuple):
    low: float
    high: float
    start: float  # the pixels at which those lie
    end: float

    @classmethod
    def over(cls, values: list[Array], start: float, end: float, from_zero: bool) -> "Scale":
        every = np.concatenate([np.zeros(int(from_zero)), *(each.ravel() for each in values)])
        every = every[np.isfinite(every)]
        low, high = (every.min(), every.max()) if len(every) else (0.0, 1.0)
        size = max(abs(low), abs(high))
        room = MARGIN * (high - low if high - low > 1e-9 * size else size or 1.0)
        return cls(0.0 if from_zero and low == 0 else low - room, high + room, start, end)

    def __call__(self, values: Array) -> Array:
        return self.start + (values - self.low) * (self.end - self.start) / (self.high - self.low)

    def marks(self, whole: bool = False) -> list[tuple[int, str]]:
        values = ticks.ticks(self.low, self.high, MOST_STEPS, whole)
        return list(zip(self(values).astype(int).tolist(), ticks.labels(values), strict=True))


@dataclass
class Chart:
    title: str
    x_label: str
    left: Axis
    right: Axis | None = None
    whole_x: bool = False

    def draw(self, canvas: Canvas, box: Box) -> None:
        """The data fill `box`, and the labels lie around it."""
        axes = [self.left, *filter(None, [self.right])]
        series = [each for axis in axes for each in axis.series]
        across = Scale.over([each.x for each in series], box.left, box.right, False)
        taken = [np.empty((0, 2))]
        for axis in axes:
            up = Scale.over([each.y for each in axis.series], box.bottom, box.top, axis.from_zero)
            _vertical_axis(canvas, box, axis, up, 1 if axis is self.right else -1)
            for each in axis.series:
                x = np.array([box.left, box.right]) if each.kind == "level" else across(each.x)
                y = np.broadcast_to(up(each.y), (len(each.y), len(x)))
                _paint(canvas, box, each, x, y)
                taken.append(_traced(x, y[-1]))
        canvas.frame(box, MUTED, "lbr" if self.right else "lb")
        for place, words in across.marks(self.whole_x):
            canvas.fill(Box(place, box.bottom, place + 1, box.bottom + TICK), MUTED)
            canvas.text((place, box.bottom + 21), words, LABEL_SIZE, MUTED)
        canvas.text(((box.left + box.right) / 2, box.bottom + 46), self.x_label, LABEL_SIZE)
        canvas.text((box.left, box.top - 17), self.title, TITLE_SIZE, anchor="ls", bold=True)
        if named := [each for each in series if each.label]:
            _legend(canvas, box, named, np.concatenate(taken))


def _vertical_axis(canvas: Canvas, box: Box, axis: Axis, scale: Scale, side: int) -> None:
    edge, anchor = (box.right, "lm") if side > 0 else (box.left, "rm")
    marks, start = scale.marks(), min(edge, edge + side * TICK)
    for place, words in marks:
        canvas.fill(Box(start, place, start + TICK, place + 1), MUTED)
        canvas.text((edge + side * 2 * TICK, place), words, LABEL_SIZE, MUTED, anchor=anchor)
    room = 2 * TICK + 16 + max((text_width(words, LABEL_SIZE) for _, words in marks), default=0)
    middle = (max(edge + side * room, 10), (box.top + box.bottom) / 2)
    canvas.text(middle, axis.label, LABEL_SIZE, axis.color, upright=False)


def _paint(canvas: Canvas, box: Box, series: Series, x: Array, y: Array) -> None:
    points, size = np.column_stack([x, y[0]]), series.size * POINT
    segments = np.stack([points[:-1], points[1:]], axis=1)
    if series.kind == "dots":
        canvas.dots(points, size, series.color)
    elif series.kind == "area":
        order = np.argsort(x, kind="stable")
        columns, rows = np.arange(box.left, box.right) + 0.5, np.arange(box.top, box.bottom)
        bottom, top = (np.interp(columns, x[order], edge[order], 0, 0) for edge in y)
        cover = np.minimum(rows[:, None] + 1, bottom) - np.maximum(rows[:, None], top)
        canvas.fill(box, series.color, AREA_OPACITY * cover.clip(0, 1))
    else:
        shown = dashed(segments, size / 4, 2.4 * size) if series.kind == "level" else segments
        canvas.strokes(shown, size, series.color, box)


def _traced(x: Array, y: Array) -> Array:
    """Points along a series, for the legend to avoid."""
    steps = np.linspace(0, len(x) - 1, 200)
    return np.column_stack([np.interp(steps, np.arange(len(x)), each) for each in (x, y)])


def _legend(canvas: Canvas, box: Box, named: list[Series], taken: Array) -> None:
    """Where it hides the least."""
    size = 9 if len(named) < 5 else 7
    line, key = round(1.5 * size * POINT), round(2 * size * POINT)
    width = key + 12 + round(max(text_width(each.label or "", size) for each in named))
    height = line * len(named)
    lefts = (box.right - width - 10, box.left + 14, (box.left + box.right - width) // 2)
    tops = (box.top + 8, box.bottom - height - 8, (box.top + box.bottom - height) // 2)

    def hidden(corner: tuple[int, int]) -> int:
        offsets = taken - corner
        return int(((offsets > -4) & (offsets < (width + 4, height + 4))).all(axis=1).sum())

    left, top = min(((left, top) for left in lefts for top in tops), key=hidden)
    for row, each in enumerate(named):
        middle = top + line * row + line // 2
        x = np.array([left + key / 2] if each.kind == "dots" else [left, left + key])
        y = np.add.outer([6, -6] if each.kind == "area" else [0], np.full(len(x), middle))
        _paint(canvas, Box(left - 4, middle - line, left + key + 4, middle + line), each, x, y)
        canvas.text((left + key + 12, middle), each.label or "", size, anchor="lm")
