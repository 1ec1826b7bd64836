"""report.html: one page that needs no other file. Its pictures are also written beside it."""

import base64
import io
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from gmds.design.report import charts, networks, text
from gmds.design.report.style import styled
from gmds.design.result import Design
from gmds.errors import ConvergenceError
from gmds.io.atomic import replacing, write_text
from gmds.trajectory import Engine

PAGE_FILE = "report.html"


def write_report(folder: Path, design: Design, engine: Engine) -> None:
    """`engine` gives the displacements that are drawn as arrows."""
    with styled():
        figures = {
            "before-after": networks.before_and_after(design),
            "progress": charts.progress(design),
            "response": charts.response(design),
        }
        with suppress(ConvergenceError):  # the static predictor can design a network that collapses
            runs = [engine(n, design.goals.protocol) for n in (design.original, design.network)]
            figures["displacements"] = networks.displacements(design, runs)
        if design.part:
            from gmds.design.report.parts import part_and_stress

            figures["part"] = part_and_stress(design.part)
        pictures = {name: _save(figure, folder / f"{name}.png") for name, figure in figures.items()}

    result = design.to_dict()
    source = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    page = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined).render(
        title=Path(design.source).name if design.source else "Network design",
        design=design,
        result=result,
        verdict=text.verdict(result),
        table=text.table(result),
        part=text.part(result),
        modulus_ratio=text.modulus_ratio(result),
        pictures=pictures,
    )
    # A file's name need not be valid Unicode.
    write_text(folder / PAGE_FILE, page.encode(errors="replace").decode())


def _save(figure: Figure, path: Path) -> str:
    """Write a PNG file, and return it as a data URL."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", pil_kwargs={"compress_level": 2})
    with replacing(path) as scratch:
        scratch.write_bytes(buffer.getvalue())
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
