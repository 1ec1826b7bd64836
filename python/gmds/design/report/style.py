"""The look that all pictures share."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from gmds.design.variables import Array


def rgb(color: str | Array) -> Array:
    """From 0 to 1."""
    return np.array(list(bytes.fromhex(color[1:]))) / 255 if isinstance(color, str) else color


def to_hex(color: Array) -> str:
    return f"#{bytes(round(255 * part) for part in color).hex()}"


class Ramp:
    """Gives colours to numbers from 0 to 1."""

    def __init__(self, *colors: str) -> None:
        self.colors = np.array([rgb(color) for color in colors])

    def __call__(self, shares: ArrayLike) -> Array:
        stops, at = np.linspace(0, 1, len(self.colors)), np.asarray(shares, float)
        return np.stack([np.interp(at, stops, part) for part in self.colors.T], axis=-1)


INK, MUTED, FAINT = "#1d2433", "#7c8598", "#d9dde6"
BLUE, RED, GREEN, GOLD = "#2f7fd8", "#d9432f", "#12876f", "#e0a01b"
WHITE = "#ffffff"
SOFT_TO_STIFF = Ramp("#a5d8ff", BLUE, "#5b6272", RED, "#ff9d2e")
SHORT_TO_LONG = Ramp("#12489e", BLUE, "#b4bac7", "#e8664a", "#a81c14")
SERIES = (RED, BLUE, GOLD, "#8456c9", "#1aa3b8", INK)  # green is the judge's
DPI = 130
POINT = DPI / 72  # in pixels
TITLE_SIZE = 11


@contextmanager
def styled() -> Iterator[None]:
    """For what Matplotlib draws: its defaults and then ours, whatever the user's settings are."""
    import matplotlib

    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(
            {
                "figure.dpi": DPI,
                "font.size": 10,
                "text.color": INK,
                "text.parse_math": False,
                "axes.edgecolor": MUTED,
                "axes.labelcolor": INK,
                "axes.spines.top": False,
                "axes.spines.right": False,
                "axes.titlelocation": "left",
                "axes.titleweight": "bold",
                "axes.titlesize": TITLE_SIZE,
                "axes.titley": 1.02,
                "axes.formatter.useoffset": False,
                "axes.formatter.limits": (-4, 5),
                "xtick.color": MUTED,
                "ytick.color": MUTED,
                "legend.frameon": False,
                "legend.fontsize": 9,
                "lines.linewidth": 2,
            }
        )
        yield
