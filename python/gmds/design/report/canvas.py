"""Smooth strokes and text on a grid of pixels.

Matplotlib takes longer to load than a design takes to find, so the report draws for itself. Places
are in pixels from the top left corner, and the sizes of type in points.
"""

import struct
import zlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageDraw, ImageFont

from gmds.design.nearby import ranges
from gmds.design.report.style import DPI, INK, POINT, rgb
from gmds.design.variables import Array

PIXELS_AT_ONCE = 50_000  # so that they stay in the processor's cache


class Box(NamedTuple):
    left: int
    top: int
    right: int
    bottom: int


class Canvas:
    def __init__(self, pixels: NDArray[np.uint8]) -> None:
        """(rows, columns, 3)"""
        self.pixels = pixels
        self.whole = Box(0, 0, pixels.shape[1], pixels.shape[0])
        self._most = np.zeros(pixels.size // 3, np.float32)  # scratch for `strokes`, left at zero

    @classmethod
    def blank(cls, width: float, height: float) -> "Canvas":
        """In inches."""
        return cls(np.full((round(height * DPI), round(width * DPI), 3), 255, np.uint8))

    def image(self) -> Image.Image:
        return Image.fromarray(self.pixels)

    def png(self) -> bytes:
        """With no filter on the rows: line art packs better so, and thrice as fast as in Pillow."""
        height, width, _ = self.pixels.shape
        rows = np.pad(self.pixels.reshape(height, -1), ((0, 0), (1, 0)))
        chunks = (
            b"IHDR" + struct.pack(">2I5B", width, height, 8, 2, 0, 0, 0),
            b"pHYs" + struct.pack(">2IB", *[round(DPI / 0.0254)] * 2, 1),
            b"IDAT" + zlib.compress(rows.data, 1),
            b"IEND",
        )
        return b"\x89PNG\r\n\x1a\n" + b"".join(
            (len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4) for chunk in chunks
        )

    def savefig(self, file: Any, format: str | None = None) -> None:
        """As a Matplotlib figure's."""
        self.image().save(file, format)

    def fill(self, box: Box, color: str | Array, cover: ArrayLike = 1.0) -> None:
        """`cover`, the opacity, and `color` may differ from pixel to pixel."""
        left, top = max(box.left, 0), max(box.top, 0)
        area = self.pixels[top : max(box.bottom, 0), left : max(box.right, 0)]
        whole = np.broadcast_to(
            np.asarray(cover, np.float32), (box.bottom - box.top, box.right - box.left)
        )
        shown = whole[top - box.top :, left - box.left :][: area.shape[0], : area.shape[1], None]
        area[:] = area + shown * ((255 * rgb(color)).astype(np.float32) - area) + 0.5

    def frame(self, box: Box, color: str, sides: str = "ltrb") -> None:
        left, top, right, bottom = box
        edges = {
            "l": Box(left - 1, top, left, bottom + 1),
            "t": Box(left - 1, top - 1, right + 1, top),
            "r": Box(right, top, right + 1, bottom + 1),
            "b": Box(left, bottom, right, bottom + 1),
        }
        for side in sides:
            self.fill(edges[side], color)

    def strokes(
        self,
        segments: Array,
        width: ArrayLike,
        color: str | Array,
        within: Box | None = None,
        *,
        opacity: float = 1.0,
        pointed: bool = False,
    ) -> None:
        """(count, 2, 2) lines with round ends, or `pointed` ones, which are triangles.

        Each may have its own width and colour. A pixel takes the one that covers most of it.
        """
        count, pixels = len(segments), self.pixels.reshape(-1, 3)
        radii = np.broadcast_to(np.asarray(width, np.float32) / 2, count)
        colors = np.broadcast_to(255 * rgb(color), (count, 3)).astype(np.float32)
        drawn = np.flatnonzero(np.isfinite(segments).all(axis=(1, 2)))
        breadth = 2 * radii[drawn] + 2
        area = (np.abs(np.diff(segments[drawn], axis=1)).sum(axis=(1, 2)) + breadth) @ breadth
        for rows in np.array_split(drawn, int(area // PIXELS_AT_ONCE) + 1):
            ends = segments[rows].astype(np.float32)
            x, y, cover, owner = _covered(ends, radii[rows], pointed, within or self.whole)
            places = y * self.whole.right + x
            np.maximum.at(self._most, places, cover)
            top = np.flatnonzero(cover == self._most[places])
            self._most[places] = 0
            places, under = places[top], pixels.take(places[top], 0)
            ink = colors.take(rows[owner[top]], 0)
            pixels[places] = under + opacity * cover[top, None] * (ink - under) + 0.5

    def dots(self, points: Array, size: float, color: str, within: Box | None = None) -> None:
        self.strokes(np.stack([points, points], axis=1), size, color, within)

    def text(
        self,
        place: tuple[float, float],
        words: str,
        size: float,
        color: str = INK,
        *,
        anchor: str = "mm",
        bold: bool = False,
        upright: bool = True,
    ) -> None:
        """`anchor` is Pillow's. Text that is not upright reads upwards."""
        font, words = _font(size, bold), words.replace("\n", " ")
        left, top, right, bottom = map(int, font.getbbox(words, anchor=anchor))
        mask = Image.new("L", (right - left, bottom - top))
        ImageDraw.Draw(mask).text((-left, -top), words, 255, font, anchor)
        cover = np.asarray(mask) / 255
        if not upright:
            cover, (left, top, right, bottom) = np.rot90(cover), (top, -right, bottom, -left)
        x, y = map(round, place)
        self.fill(Box(x + left, y + top, x + right, y + bottom), color, cover)


def text_width(words: str, size: float) -> float:
    return _font(size, False).getlength(words)


def dashed(segments: Array, dash: float, gap: float) -> Array:
    """The dashes of each segment, as segments."""
    spans = segments[:, 1] - segments[:, 0]
    lengths = np.hypot(*spans.T).clip(min=1e-9)
    owner, number = ranges(np.ceil(lengths / (dash + gap)).astype(int))
    shares = ((number * (dash + gap))[:, None] + [0, dash]) / lengths[owner, None]
    return segments[owner, :1] + shares.clip(max=1)[..., None] * spans[owner, None]


def _covered(
    ends: NDArray[Any], radii: NDArray[Any], pointed: bool, within: Box
) -> tuple[NDArray[Any], ...]:
    """x and y of the pixels that the strokes touch, the share that is covered, and by which."""
    # Each is walked along u, the axis on which it is longer, with a few pixels to each side in v.
    steep = np.less(*np.abs(ends[:, 1] - ends[:, 0]).T)
    (u0, v0), (u1, v1) = np.where(steep[:, None, None], ends[..., ::-1], ends).transpose(1, 2, 0)
    du, dv = np.where(u1 == u0, np.float32(1e-6), u1 - u0), v1 - v0
    length, reach = np.hypot(du, dv), radii + 0.5
    first, aside = np.round(np.minimum(u0, u1) - reach), reach * length / np.abs(du)
    owner, step = ranges((np.round(np.maximum(u0, u1) + reach) - first).astype(int))
    u0, v0, du, dv, length, radii, first, aside = (
        each[owner] for each in (u0, v0, du, dv, length, radii, first, aside)
    )
    u = first + step.astype(np.float32)
    x = u + 0.5 - u0
    lowest = np.round(v0 + dv * (x / du).clip(0, 1) - aside)
    v = lowest + np.arange(np.ceil(2 * aside.max(initial=0)), dtype=np.float32)[:, None]
    y = v + (0.5 - v0)
    along, away = (x * du + y * dv) / length, np.abs(y * du - x * dv) / length
    if pointed:
        radii, share = radii * (1 - along / length), (along + 0.5).clip(0, 1)
    else:
        away = np.sqrt(away**2 + (along - along.clip(0, length)) ** 2)
        share = np.minimum(length + 2 * radii, 1)  # a dot may be smaller than a pixel
    cover = (share * (np.minimum(away + 0.5, radii) - np.maximum(away - 0.5, -radii))).ravel()

    found = np.flatnonzero(cover > 0.004)
    column = found % len(u)
    owner, u, v = owner[column], u[column].astype(int), v.ravel()[found].astype(int)
    x, y = np.where(steep[owner], v, u), np.where(steep[owner], u, v)
    inside = (x >= within.left) & (x < within.right) & (y >= within.top) & (y < within.bottom)
    return x[inside], y[inside], cover[found[inside]], owner[inside]


@cache
def _font(size: float, bold: bool) -> ImageFont.FreeTypeFont:
    """The one that comes with Matplotlib, found without loading that."""
    package = find_spec("matplotlib")
    assert package and package.origin
    name = f"mpl-data/fonts/ttf/DejaVuSans{'-Bold' * bold}.ttf"
    file = Path(package.origin).parent / name
    return ImageFont.truetype(file, size * POINT, layout_engine=ImageFont.Layout.BASIC)
