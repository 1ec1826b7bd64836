"""`gmds dataset`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gmds.cli.batch import finish_batch
from gmds.cli.options import JsonFlag, with_protocol_options
from gmds.cli.progress import progress
from gmds.protocol import Protocol

KIND_HELP = (
    "How ν is changed: displacement (default), stiffness, pruning, or perturbation, which adds "
    "Lennard-Jones. Repeat the option to take several in turn."
)


@with_protocol_options
def command(
    output: Annotated[Path, typer.Option("--output", "-o", help="The dataset's folder.")],
    count: Annotated[int, typer.Option(help="How many runs it should hold.")],
    kind: Annotated[list[str] | None, typer.Option(help=KIND_HELP)] = None,
    poisson_range: Annotated[
        tuple[float, float],
        typer.Option(metavar="LO HI", help="ν at the final strain, as LAMMPS measures it."),
    ] = (0.1, 0.4),
    beads: Annotated[
        tuple[int, int],
        typer.Option(metavar="LO HI", help="How many disks to jam for each network."),
    ] = (100, 190),
    angle_stiffness: Annotated[
        float | None, typer.Option(help="Add harmonic angles with this K, such as 0.01.")
    ] = None,
    dimension: Annotated[int, typer.Option(help="2 or 3.")] = 2,
    seed: Annotated[int, typer.Option(help="The same seed gives the same runs.")] = 0,
    as_json: JsonFlag = False,
    *,
    settings: dict[str, Any],
) -> None:
    """Make networks over a range of Poisson's ratios, and compress them in LAMMPS.

    Run the same command again to continue after an interruption, or with a higher --count to add
    runs. --stride is the spacing of the dumped frames, 200 MD steps by default.
    """
    from gmds.datasets import make_dataset

    with progress("runs") as advance:
        result = make_dataset(
            output,
            count,
            kind=kind or "displacement",
            poisson_range=poisson_range,
            beads=beads,
            angle_stiffness=angle_stiffness,
            dimension=dimension,
            seed=seed,
            protocol=Protocol(**settings),
            progress=advance,
        )
    ratios = [run["poisson_ratio"] for run in result["runs"]]
    span = f", ν from {min(ratios):.3f} to {max(ratios):.3f}" if ratios else ""
    finish_batch(result, f"{output}: {len(ratios)} of {count} runs{span}", as_json)
