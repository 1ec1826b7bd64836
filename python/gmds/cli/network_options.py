"""Options of every command that reads a data file. Pass them on to `Network.read`."""

from pathlib import Path
from typing import Annotated

import typer

CoefficientsOption = Annotated[
    Path | None,
    typer.Option(
        "--coefficients",
        metavar="SCRIPT",
        help="A LAMMPS input script whose bond_coeff, angle_coeff and mass lines complete or "
        "override the data file.",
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
