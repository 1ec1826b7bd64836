"""`gmds network`."""

from pathlib import Path
from typing import Annotated

import typer

from gmds.cli.options import JsonFlag, print_result


def command(
    output: Annotated[Path, typer.Option("--output", "-o", help="The LAMMPS data file to write.")],
    nodes: Annotated[int, typer.Option(help="Beads; dangling ones are removed.")] = 200,
    seed: Annotated[int, typer.Option(help="The same seed gives the same network.")] = 0,
    area_fraction: Annotated[
        float | None,
        typer.Option(
            "--area-fraction",
            "--volume-fraction",
            help="How tightly they are packed. Default: 1.0 in 2D, and 0.85 in 3D.",
        ),
    ] = None,
    dimension: Annotated[int, typer.Option(help="2 for disks, or 3 for spheres.")] = 2,
    finite: Annotated[
        bool, typer.Option("--finite", help="A sample with free edges, for --grips.")
    ] = False,
    lattice: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="triangular, kagome, honeycomb, square or delaunay."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Make a disordered network by jamming soft disks or spheres, or a lattice."""
    from gmds.lammps.jamming import jam

    network = jam(
        nodes,
        seed=seed,
        area_fraction=area_fraction,
        dimension=dimension,
        finite=finite,
        lattice=lattice,
    )
    network.write(output)
    result = {"file": str(output), "beads": network.n_beads, "bonds": len(network.bonds)}
    print_result(result, "{file}: {beads} beads, {bonds} bonds".format(**result), as_json)
