"""The look that all pictures share."""

from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
from matplotlib.colors import LinearSegmentedColormap

INK, MUTED, FAINT = "#1d2433", "#7c8598", "#d9dde6"
BLUE, RED, GREEN, GOLD = "#2f7fd8", "#d9432f", "#12876f", "#e0a01b"
SOFT_TO_STIFF = LinearSegmentedColormap.from_list(
    "soft_to_stiff", ["#a5d8ff", BLUE, "#5b6272", RED, "#ff9d2e"]
)
SHORT_TO_LONG = LinearSegmentedColormap.from_list(
    "short_to_long", ["#12489e", BLUE, "#b4bac7", "#e8664a", "#a81c14"]
)
SERIES = (RED, BLUE, GOLD, "#8456c9", "#1aa3b8", INK)  # green is the judge's
DPI = 130


@contextmanager
def styled() -> Iterator[None]:
    """Matplotlib's defaults and then ours, whatever the user's own settings are."""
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
                "axes.titlesize": 11,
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
