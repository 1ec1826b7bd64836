"""Pictures of the network before and after its design."""

import math

import numpy as np
from numpy.typing import NDArray

from gmds import supports
from gmds.design.report import marks, style
from gmds.design.report.canvas import Box, Canvas, dashed, text_width
from gmds.design.report.projection import Projection
from gmds.design.report.style import DPI, POINT
from gmds.design.result import Design
from gmds.design.variables import Array, bead_spacing
from gmds.network import Network
from gmds.trajectory import Trajectory

WIDTH, PANEL, GAP, HEADER = 10.0, 4.8, 0.2, 0.4  # inches
MULTIPLIER_TICKS = (0.01, 0.03, 0.1, 0.3, 0.5, 0.8, 1, 1.25, 2, 3, 5, 10, 30, 100)


class Panel:
    """One network, as large as fits in the middle of `room`."""

    def __init__(self, canvas: Canvas, room: Box, network: Network) -> None:
        self.canvas, self.picture = canvas, Projection(network)
        low, high = np.reshape(room, (2, 2))
        sides = np.ptp(self.picture.window, axis=0)
        self.zoom = float(((high - low) / sides).min())
        self.middle = (low + high) / 2
        corners = self.middle + np.outer([-0.5, 0.5], self.zoom * sides)
        self.box = Box(*map(round, corners.ravel()))
        self.spacing = self.zoom * math.sqrt(sides.prod() / network.n_beads)  # in pixels

    def place(self, points: Array) -> Array:
        return self.middle + (points - self.picture.window.mean(axis=0)) * (self.zoom, -self.zoom)

    def lines(self, segments: Array, width: Array | float, color: Array | str) -> None:
        self.canvas.strokes(self.place(segments), width, color, self.box)

    def dots(self, points: Array, size: float, color: str) -> None:
        self.canvas.dots(self.place(points), size, color, self.box)

    def disks(self, centers: Array, radius: float, color: str, opacity: float) -> None:
        """Unlike dots, they may be far larger than the panel."""
        y, x = np.ogrid[self.box.top : self.box.bottom, self.box.left : self.box.right]
        nearest = np.min([(x - a) ** 2 + (y - b) ** 2 for a, b in self.place(centers) - 0.5], 0)
        cover = (self.zoom * radius + 0.5 - np.sqrt(nearest)).clip(0, 1)
        self.canvas.fill(self.box, color, opacity * cover)

    def arrows(self, starts: Array, vectors: Array, width: float, color: str) -> None:
        tails, tips = self.place(starts), self.place(starts + vectors)
        lengths = np.hypot(*(tips - tails).T).clip(min=1e-9)
        # A short arrow shrinks as a whole, down to a dot.
        heads = np.minimum(4.5 * width, 0.9 * lengths)
        necks = tips + (tails - tips) * (heads / lengths)[:, None]
        shafts = np.where(lengths < width, width, heads / 4.5)
        self.canvas.strokes(np.stack([tails, necks], axis=1), shafts, color, self.box)
        ends = np.stack([necks, tips], axis=1)
        self.canvas.strokes(ends, 0.7 * heads, color, self.box, pointed=True)


def bond_segments(network: Network) -> tuple[Array, NDArray[np.int64]]:
    """Every periodic copy of a bond that shows in the box, and which bond each one is."""
    return Projection(network).bonds()


def before_and_after(design: Design) -> Canvas:
    """Bonds are coloured by their stiffness multiplier, and removed ones are dashed."""
    logarithms = design.multipliers[design.multipliers > 0].log().numpy()
    changed = np.abs(logarithms[logarithms != 0])
    span = max(0.25, np.quantile(changed, 0.95)) if len(changed) else 1.0
    final = design.validated or design.predicted
    titles = [
        name
        if measured.get("poisson_ratio") is None
        else f"{name}   ν = {measured['poisson_ratio']:.3f}".replace("-", "−")
        for name, measured in (("Input", design.initial), ("Design", final))
    ]
    networks = [design.original, design.network]
    canvas, panels = _two_panels(design, networks, titles, footer=0.7 if len(changed) else 0.1)
    _mark_removed(panels[1], design)
    unchanged = np.zeros(len(design.original.bonds))
    for panel, values in zip(panels, (unchanged, logarithms), strict=True):
        segments, bonds = panel.picture.bonds()
        shades = (values[bonds] / span).clip(-1, 1)
        widths = max(0.5 * POINT, 0.07 * panel.spacing) * np.exp(0.45 * shades)
        panel.lines(segments, widths, style.SOFT_TO_STIFF((1 + shades) / 2))
        points, beads = panel.picture.points()
        for hold in supports.holds(panel.picture.network, design.goals.protocol):
            panel.dots(points[hold.beads.numpy()[beads]], 0.6 * panel.spacing, style.GOLD)
        panel.dots(points, 0.2 * panel.spacing, style.INK)
        _mark_pairs(panel, design)
    if len(changed):
        _color_bar(canvas, span)
    return canvas


def displacements(design: Design, runs: list[Trajectory]) -> Canvas:
    """The final non-affine displacement in the input's run and the design's, on one scale."""
    moved = [Projection(run.network).flat(run.displacement[-1].numpy()) for run in runs]
    longest = max(np.quantile(np.hypot(*each.T), 0.95) for each in moved)
    spacing = bead_spacing(design.network)
    # Arrows must stay visible where the beads are too many to tell apart.
    length = spacing * max(1.1, math.sqrt(design.network.n_beads) / 35)
    gain = float(f"{length / longest:.1g}") if longest > 1e-9 * spacing else 1.0
    titles = [f"{name}   non-affine displacement × {gain:g}" for name in ("Input", "Design")]
    canvas, panels = _two_panels(design, [run.network for run in runs], titles, footer=0.1)
    for panel, arrows, color in zip(panels, moved, (style.BLUE, style.RED), strict=True):
        panel.lines(panel.picture.bonds()[0], max(0.3 * POINT, 0.035 * panel.spacing), style.FAINT)
        points, beads = panel.picture.points()
        panel.arrows(points, gain * arrows[beads], max(0.5 * POINT, 0.06 * panel.spacing), color)
        _mark_pairs(panel, design)
    return canvas


def _color_bar(canvas: Canvas, span: float) -> None:
    """Its pointed ends stand for the multipliers beyond."""
    middle, half, top = round(0.75 * WIDTH * DPI), 176, canvas.whole.bottom - 69
    box = Box(middle - half, top, middle + half, top + 13)
    canvas.fill(box, style.SOFT_TO_STIFF(np.linspace(0, 1, 2 * half)))
    ends = [[(middle + side * x, top + 6.5) for x in (half, half + 19)] for side in (-1, 1)]
    canvas.strokes(np.array(ends), 13, style.SOFT_TO_STIFF([0, 1]), pointed=True)
    for tick in MULTIPLIER_TICKS:
        if tick == 1 or span / 5 < abs(math.log(tick)) <= span:
            x = middle + round(half * math.log(tick) / span)
            canvas.fill(Box(x, box.bottom, x + 1, box.bottom + 6), style.MUTED)
            canvas.text((x, box.bottom + 18), f"{tick:g}", 8, style.MUTED)
    canvas.text((middle, box.bottom + 37), "stiffness multiplier", 9)


def _mark_removed(panel: Panel, design: Design) -> None:
    segments, _ = panel.picture.lines(marks.removed_bonds(design))
    width = max(0.4 * POINT, 0.045 * panel.spacing)
    dashes = dashed(panel.place(segments), 1.2 * width, 2.8 * width)
    panel.canvas.strokes(dashes, width, style.RED, panel.box, opacity=0.5)


def _mark_pairs(panel: Panel, design: Design) -> None:
    canvas, picture = panel.canvas, panel.picture
    size = float(np.clip(0.55 * panel.spacing, 7 * POINT, 13 * POINT))
    for pair in marks.pairs(design):
        segments, _ = picture.lines(pair.rows[None])
        canvas.strokes(panel.place(segments), size / 3, pair.color, panel.box, opacity=0.8)
        ends = panel.place(picture.beads[pair.rows.numpy()])
        canvas.dots(ends, size + 2, style.WHITE, panel.box)
        canvas.dots(ends, size - 2, pair.color, panel.box)
        for atom, end, other in zip(pair.atoms, ends, ends[::-1], strict=True):
            at = end + (size / 2 + 9 * POINT) * (end - other) / (np.hypot(*(end - other)) or 1)
            tag = at + np.outer([-0.5, 0.5], [text_width(str(atom), 8) - 8, 0])
            canvas.strokes(tag[None], 21, pair.color)
            canvas.strokes(tag[None], 18, style.WHITE)
            canvas.text(tuple(at), str(atom), 8)


def _two_panels(
    design: Design, networks: list[Network], titles: list[str], footer: float
) -> tuple[Canvas, list[Panel]]:
    across, up = np.ptp(Projection(design.original).window, axis=0)
    height = PANEL * float(np.clip(up / across, 0.2, 1.5))
    canvas, panels = Canvas.blank(WIDTH, HEADER + height + footer), []
    for index, (network, title) in enumerate(zip(networks, titles, strict=True)):
        left = GAP / 2 + index * (PANEL + GAP)
        room = Box(*(round(DPI * at) for at in (left, HEADER, left + PANEL, HEADER + height)))
        panels.append(panel := Panel(canvas, room, network))
        canvas.frame(panel.box, style.FAINT)
        corner = (panel.box.left, panel.box.top - 23)
        canvas.text(corner, title, style.TITLE_SIZE, anchor="ls", bold=True)
        if pocket := design.goals.pocket:
            centers = panel.picture.beads[pocket.center] + panel.picture.copies
            panel.disks(centers, pocket.radius, style.GOLD, 0.18)
    return canvas, panels
