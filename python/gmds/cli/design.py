"""`gmds design`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from gmds.cli.network_options import AtomStyleOption, BoundaryOption, CoefficientsOption
from gmds.cli.options import (
    DeviceOption,
    JsonFlag,
    ModelOption,
    SheetOption,
    print_result,
    with_protocol_options,
)
from gmds.cli.progress import progress
from gmds.errors import InputError

TARGET_MISSED = 3
Values = list[float] | None


@with_protocol_options
def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="LAMMPS data files.")],
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write.")],
    settings: dict[str, Any],
    poisson: Annotated[Values, Option(metavar="NU", help="Target Poisson's ratio.")] = None,
    both_axes: Annotated[
        bool, Option("--both-axes", help="Reach the ratio along the other axis too.")
    ] = False,
    isotropic: Annotated[
        bool, Option("--isotropic", help="Reach the ratio in every direction, at small strain.")
    ] = False,
    poisson_curve: Annotated[
        Path | None, Option(metavar="CSV", help="Target a curve with columns strain, poisson.")
    ] = None,
    bulk_scale: Annotated[
        Values, Option(metavar="F", help="Target F times the input's bulk modulus.")
    ] = None,
    shear_scale: Annotated[
        Values, Option(metavar="F", help="Target F times the input's shear modulus.")
    ] = None,
    respond: Annotated[
        list[str] | None,
        Option(
            metavar="C D RATIO",
            help="The strain between atoms C and D, over that of the --push. Repeatable.",
        ),
    ] = None,
    stress_scale: Annotated[
        Values, Option(metavar="F", help="Target F times the input's stress curve.")
    ] = None,
    stress_curve: Annotated[
        Path | None, Option(metavar="CSV", help="Target a curve with columns strain, stress.")
    ] = None,
    pocket: Annotated[
        tuple[int, float] | None,
        Option(metavar="ATOM_ID RADIUS", help="Change only the beads and bonds in this disk."),
    ] = None,
    pocket_poisson: Annotated[
        Values, Option(metavar="NU", help="Target the pocket's own ratio.")
    ] = None,
    pocket_load: Annotated[
        Values, Option(metavar="F", help="Multiply the pocket's load at constant global stress.")
    ] = None,
    min_modulus: Annotated[
        float | None, Option(metavar="F", help="Keep Young's modulus above F times the input's.")
    ] = None,
    vary: Annotated[
        str, Option(help="positions, stiffness, both, or bonds, which only removes bonds.")
    ] = "both",
    stiffness_range: Annotated[
        tuple[float, float] | None,
        Option(metavar="LO HI", help="Bounds on each multiplier: 0.01 5, or for a sheet 0.5 2."),
    ] = None,
    min_length: Annotated[float, Option(help="As a ratio to the input's rest length.")] = 0.3,
    min_angle: Annotated[float, Option(help="Between neighbouring bonds, in degrees.")] = 20.0,
    max_rmsd: Annotated[float | None, Option(help="Limit the beads' RMS move.")] = None,
    sheet: SheetOption = None,
    min_width: Annotated[float | None, Option(help="The narrowest strut of a sheet.")] = None,
    min_hole: Annotated[
        float | None, Option(help="The least diameter of a sheet's holes. Default: half of W.")
    ] = None,
    engine: Annotated[
        str, Option(help="What gives the gradients: gmds, linear, md or static.")
    ] = "gmds",
    model: ModelOption = "default",
    device: DeviceOption = "cpu",
    epochs: Annotated[int, Option(help="The most steps; it stops once converged.")] = 500,
    seed: Annotated[int, Option(help="Another seed starts in another direction.")] = 0,
    validate: Annotated[bool, Option(help="Measure the design in LAMMPS.")] = True,
    validations: Annotated[
        int, Option(help="The most LAMMPS runs; the design is corrected between them.")
    ] = 4,
    position_error: Annotated[
        float, Option(help="The report tries random errors of this size, in bead spacings.")
    ] = 0.01,
    stiffness_error: Annotated[float, Option(help="And of this relative size.")] = 0.02,
    resume: Annotated[bool, Option("--resume", help="Go on with the design in DIR.")] = False,
    coefficients: CoefficientsOption = None,
    atom_style: AtomStyleOption = None,
    boundary: BoundaryOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Design a network for a target, and confirm it in LAMMPS or by finite elements.

    Targets combine. With several files, or a target's number given several times, each
    combination is designed in a folder inside DIR, spread over the ranks of mpiexec. The exit
    status is 3 if a target is missed.
    """
    options = dict(locals())
    for name in ("files", "output", "settings", "as_json"):
        del options[name]
    options["respond"] = [each.split() for each in respond or ()]
    from gmds import parallel
    from gmds.design.report.text import summary
    from gmds.design.sweep import optimize_many

    try:
        with progress("design") as advance:
            sweep = optimize_many(files, output, progress=advance, **options, **settings)
    except KeyboardInterrupt:
        print("interrupted; the same command with --resume goes on from here", file=sys.stderr)
        raise typer.Exit(130) from None

    done = list(zip(sweep.jobs, sweep.outcomes, strict=True))
    errors = [outcome.error for _, outcome in done if outcome.error]
    if parallel.is_root():
        result = sweep.outcomes[0].result() if len(done) == 1 else sweep.to_dict()
        texts = [
            f"{summary(outcome.value)}\nSee {job.folder / 'report.html'}"
            for job, outcome in done
            if outcome.value
        ]
        print_result(result, "\n\n".join(texts), as_json)
        for job, outcome in done:
            if outcome.value is None:
                print(f"error: {job.folder}: {outcome.error}", file=sys.stderr)
            elif reason := outcome.value["reason"]:
                print(f"target not met: {job.folder}: {reason}", file=sys.stderr)
    if errors:
        raise typer.Exit(2 if all(isinstance(error, InputError) for error in errors) else 1)
    if not sweep.to_dict()["target_met"]:
        raise typer.Exit(TARGET_MISSED)
