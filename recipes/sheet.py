"""Trains the shipped model of a cut sheet: python recipes/sheet.py DIR python/gmds/models/sheet.pt

A first model makes designs, and the second also learns from those, since a design seeks out what
its model gets wrong. It also runs under mpiexec, and goes on after an interruption.
"""

import shutil
import sys
from dataclasses import replace
from pathlib import Path

from gmds import parallel
from gmds.cli.progress import progress
from gmds.datasets.sheets import AUXETIC, DESIGNED, PLAIN, make_specimens
from gmds.training.sheets import SETTINGS, train_sheet

folder, output = map(Path, sys.argv[1:])
first, second = folder / "first.pt", folder / "sheet.pt"
with parallel.one_thread(), progress("sheet") as advance:
    specimens = make_specimens(folder / "plain", 98, PLAIN, seed=1, progress=advance)
    specimens += make_specimens(folder / "springs", 70, AUXETIC, seed=2, progress=advance)
    train_sheet(
        specimens,
        first,
        replace(SETTINGS, epochs=15, decay=0.85, warm_up=0),
        advance,
        ratio_weight=0,
    )
    designed = {"model": first, "progress": advance}
    specimens += make_specimens(folder / "designed", 112, DESIGNED, seed=3, **designed)
    specimens += make_specimens(
        folder / "open", 48, DESIGNED[:4], seed=4, least_hole=0.5, **designed
    )
    # Wide struts are the hardest.
    wide = {"beads": (50, 80), "widths": (0.16, 0.3), "least_hole": 0.5}
    specimens += make_specimens(folder / "wide-springs", 36, AUXETIC[:3], seed=5, **wide)
    specimens += make_specimens(folder / "wide", 72, DESIGNED[:2], seed=6, **wide, **designed)
    train_sheet([each for each in specimens if each.is_open()], second, SETTINGS, advance)
parallel.on_root(lambda: shutil.copy(second, output))
