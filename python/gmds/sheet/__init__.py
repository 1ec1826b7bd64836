"""A network cut from a sheet: its outline, finite elements of that outline, and files to cut it."""

from gmds.sheet import extra  # noqa: F401  (first, so that a missing library gets its remedy)
from gmds.sheet.compression import LoadedSheet, compress_sheet, load_sheet
from gmds.sheet.cutting import Part, cut
from gmds.sheet.drawing import draw
from gmds.sheet.linear_range import Limits, limits
from gmds.sheet.outlines import Outline, outline
from gmds.sheet.periodic import PeriodicSheet, solve_periodic

__all__ = [
    "Limits",
    "LoadedSheet",
    "Outline",
    "Part",
    "PeriodicSheet",
    "compress_sheet",
    "cut",
    "draw",
    "limits",
    "load_sheet",
    "outline",
    "solve_periodic",
]
