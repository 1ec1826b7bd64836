"""`gmds network`."""

from pathlib import Path
from typing import Annotated

import typer

from gmds.cli.options import JsonFlag, print_result


def command(
    output: Annotated[Path, typer.Option("--output", "-o", help="The LAMMPS data file to write.")],
    nodes: Annotated[int, typer.Option(help="Disks to jam; dangling ones are removed.")] = 200,
    seed: Annotated[int, typer.Option(help="The same seed gives the same network.")] = 0,
    area_fraction: Annotated[
        float, typer.Option(help="0.9, 1.0 and 1.1 give Poisson's ratios near 0.5, 0.4 and 0.35.")
    ] = 1.0,
    as_json: JsonFlag = False,
) -> None:
    """Make a disordered network by jamming soft disks."""
    from gmds.lammps.jamming import jam

    network = jam(nodes, seed=seed, area_fraction=area_fraction)
    network.write(output)
    result = {"file": str(output), "beads": network.n_beads, "bonds": len(network.bonds)}
    print_result(result, "{file}: {beads} beads, {bonds} bonds".format(**result), as_json)
