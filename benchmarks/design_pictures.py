"""Runs the design examples, and copies the pictures that the docs show, made small."""

import contextlib
import runpy
import sys
import tempfile
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
WIDTH, COLORS = 1100, 96
# For each example, the name of a picture in the docs and in the example's report.
PICTURES = {
    "isotropic": {"isotropic": "before-after"},
    "isotropic_3d": {"solid": "before-after"},
    "pruning": {"pruning": "before-after"},
    "allostery": {"allostery": "before-after"},
    "poisson_curve": {"ratio-curve": "poisson-curve"},
    "moduli": {"moduli": "before-after"},
    "both_axes": {"before-after": "before-after"},
    "positions": {"positions": "before-after", "progress": "progress"},
    "stiffness": {"stiffness": "before-after"},
    "stress_curve": {"stress": "response"},
    "pocket_poisson": {"pocket": "displacements"},
    "pocket_load": {"load": "before-after"},
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for example in sys.argv[1:] or PICTURES:
            runpy.run_path(str(ROOT / "examples" / "design" / f"{example}.py"))
            for name, source in PICTURES[example].items():
                image = Image.open(Path(example, f"{source}.png")).convert("RGB")
                image.thumbnail((WIDTH, WIDTH))
                small = image.quantize(COLORS, Image.Quantize.FASTOCTREE)
                small.save(ROOT / "docs" / "images" / f"design-{name}.png", optimize=True)
