"""report.html: one page that needs no other file. Its pictures are also written beside it."""

import base64
import io
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import jinja2
from PIL import Image

from gmds.design.report import charts, marks, networks, style, text
from gmds.design.report.canvas import Canvas
from gmds.design.report.directions import directions
from gmds.design.report.scene import scene
from gmds.design.result import Design
from gmds.errors import ConvergenceError
from gmds.io.atomic import replacing, write_text
from gmds.network import Network
from gmds.trajectory import Engine, Trajectory

PAGE_FILE, DIRECTIONS_FILE = "report.html", "directions.svg"
OPTIONAL_FILES = (DIRECTIONS_FILE, "displacements.png", "poisson-curve.png", "part.png")
MOST_PICTURE_BYTES = 1_000_000  # on the page, a larger one makes do with 256 colours

TEMPLATES = jinja2.Environment(
    loader=jinja2.FunctionLoader(
        lambda name: files(__package__).joinpath(name).read_text(encoding="utf-8")
    ),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)


class Picture(NamedTuple):
    url: str
    lone: bool  # one chart, and not two halves


def write_report(folder: Path, design: Design, engine: Engine) -> None:
    """`engine` gives the motion that is animated, and drawn as arrows."""
    before, after = (_run(engine, n, design) for n in (design.original, design.network))
    for stale in OPTIONAL_FILES:
        (folder / stale).unlink(missing_ok=True)
    figures = {
        "before-after": networks.before_and_after(design),
        "progress": charts.progress(design),
        "response": charts.response(design),
    }
    if before and after:
        figures["displacements"] = networks.displacements(design, [before, after])
    if charts.curves(design, "poisson_curve"):
        figures["poisson-curve"] = charts.poisson_curve(design)
    if design.part:
        from gmds.design.report.parts import part_and_stress

        figures["part"] = part_and_stress(design.part)
    pictures = {name: _save(figure, folder / f"{name}.png") for name, figure in figures.items()}
    if polars := directions(design):
        drawing = TEMPLATES.get_template(DIRECTIONS_FILE).render(directions=polars)
        write_text(folder / DIRECTIONS_FILE, drawing)

    result = design.to_dict()
    page = TEMPLATES.get_template("page.html").render(
        title=Path(design.source).name if design.source else "Network design",
        design=design,
        result=result,
        verdict=text.verdict(result),
        tiles=text.tiles(result),
        table=text.table(result),
        spread_caption=text.spread_caption(result),
        part=text.part(result),
        pictures=pictures,
        directions=polars,
        # In 3D even a network at rest is worth turning.
        scene=scene(design, after) if after or design.network.dimension == 3 else None,
        pairs=marks.pairs(design),
        pruned=len(marks.removed_bonds(design)) > 0,
        retuned=bool(((design.multipliers > 0) & (design.multipliers != 1)).any()),
    )
    # A file's name need not be valid Unicode.
    write_text(folder / PAGE_FILE, page.encode(errors="replace").decode())


def _run(engine: Engine, network: Network, design: Design) -> Trajectory | None:
    try:
        return engine(network, design.goals.protocol)
    except ConvergenceError:  # the static predictor can design a network that collapses
        return None


def _save(figure: Canvas, path: Path) -> Picture:
    """Write a PNG file, and return it as a data URL."""
    png = figure.png()
    with replacing(path) as scratch:
        scratch.write_bytes(png)
    if len(png) > MOST_PICTURE_BYTES:
        reduced = figure.image().quantize(256, Image.Quantize.FASTOCTREE)
        reduced.save(buffer := io.BytesIO(), format="png", compress_level=2)
        png = buffer.getvalue()
    url = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return Picture(url, lone=figure.whole.right <= charts.LONE_WIDTH * style.DPI)
