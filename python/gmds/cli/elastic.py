import time
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from gmds.cli.network_options import AtomStyleOption, BoundaryOption, CoefficientsOption
from gmds.cli.options import DeviceOption, JsonFlag, ModelOption, print_result
from gmds.errors import ConvergenceError, GmdsWarning
from gmds.protocol import LennardJones, Protocol

TITLES = {
    "bulk_modulus": "Bulk modulus",
    "shear_modulus": "Shear modulus",
    "youngs_modulus": "Young's modulus along x",
    "poisson_ratio": "Poisson's ratio along x",
    "poisson_min": "Least Poisson's ratio",
    "poisson_max": "Greatest Poisson's ratio",
}


def command(
    file: Annotated[Path, typer.Argument(help="A LAMMPS data file of a periodic network.")],
    engine: Annotated[str, typer.Option(help="linear, lammps, or with --sheet fem.")] = "linear",
    model: ModelOption = "default",
    sheet: Annotated[
        float | None, typer.Option(metavar="W", help="Of the cut sheet, with struts this wide.")
    ] = None,
    relax: Annotated[
        str, typer.Option(help="What relaxes first: box, or beads to keep the box as it is.")
    ] = Protocol.relax,
    lj: Annotated[
        tuple[float, float, float] | None,
        typer.Option(help="Add Lennard-Jones: EPSILON SIGMA CUTOFF."),
    ] = None,
    units: Annotated[str, typer.Option(help="LAMMPS unit style.")] = Protocol.units,
    device: DeviceOption = "cpu",
    coefficients: CoefficientsOption = None,
    atom_style: AtomStyleOption = None,
    boundary: BoundaryOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the elastic tensor, the moduli, and Poisson's ratio over all directions."""
    protocol = Protocol(units=units, relax=relax, lj=LennardJones(*lj) if lj else None)
    from gmds.cell import ENTRIES
    from gmds.elasticity import elastic
    from gmds.network import Network

    network = Network.read(
        file, coefficients=coefficients, atom_style=atom_style, boundary=boundary, protocol=protocol
    )
    start = time.perf_counter()
    found = elastic(network, protocol, engine=engine, model=model, sheet=sheet, device=device)
    result: dict[str, Any] = {"stiffness": found.stiffness.tolist()}
    for name in TITLES:
        try:
            result[name] = getattr(found, name).item()
        except ConvergenceError as error:
            result[name] = None
            warnings.warn(str(error), GmdsWarning, stacklevel=1)
    result["seconds"] = time.perf_counter() - start

    names = [name[0] + name[-1] for name in ENTRIES[network.dimension]]
    lines = ["  " + "".join(f"{name:>13}" for name in names)]
    for name, row in zip(names, result["stiffness"], strict=True):
        lines.append(name + "".join(f"{value:13.5g}" for value in row))
    for name, title in TITLES.items():
        lines.append(f"{title:26}{'none' if result[name] is None else f'{result[name]:.5g}'}")
    print_result(result, "\n".join([*lines, f"{result['seconds']:.2g} s"]), as_json)
