"""Options of every command that reads a data file. Pass them on to `Network.read`."""

from pathlib import Path
from typing import Annotated

import typer

CoefficientsOption = Annotated[
    Path | None,
    typer.Option(
        "--coefficients",
        metavar="SCRIPT",
        help="A LAMMPS input script, whose masses and whole force field apply.",
    ),
]
AtomStyleOption = Annotated[
    str | None,
    typer.Option(
        "--atom-style",
        metavar="STYLE",
        help="bond, angle, molecular or full. Default: as the data file shows.",
    ),
]
BoundaryOption = Annotated[
    str | None,
    typer.Option(
        "--boundary",
        metavar="XYZ",
        help="As in LAMMPS, such as psp. Default: the script's, or else periodic along each axis "
        "where bonds run through the box.",
    ),
]
