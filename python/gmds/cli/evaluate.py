"""`gmds evaluate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gmds.cli.batch import finish_batch
from gmds.cli.network_options import AtomStyleOption, CoefficientsOption
from gmds.cli.options import (
    DeviceOption,
    ItpoOption,
    JsonFlag,
    ModelOption,
    itpo_interval,
    with_protocol_options,
)
from gmds.cli.progress import progress

ROWS = {
    "runs": ("runs", "d"),
    "r2": ("R² of ν", ".6f"),
    "mean_error": ("mean error of ν", ".2g"),
    "max_error": ("largest error of ν", ".2g"),
    "displacement_error": ("displacement error", ".3%"),
    "stress_error": ("stress error", ".3%"),
    "force_drift": ("force drift", ".2g"),
    "seconds_per_step": ("CPU seconds per step", ".2g"),
}
GROUPS = ("inside", "outside", "all")


@with_protocol_options
def command(
    folders: Annotated[list[Path], typer.Argument(help="Folders of runs, or .pt trajectories.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A folder for evaluation.json and parity.png."),
    ] = None,
    engine: Annotated[str, typer.Option(help="gmds, md, static or lammps.")] = "gmds",
    model: ModelOption = "default",
    itpo: ItpoOption = "1",
    step: Annotated[
        int | None, typer.Option(help="Stop at this coarse step. Default: where the dump ends.")
    ] = None,
    benchmark: Annotated[
        bool,
        typer.Option(
            "--benchmark", help="Score ν from frame 3 to 103, as for the paper's datasets."
        ),
    ] = False,
    training_range: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LO HI", help="What counts as inside. Default: the model's range."),
    ] = None,
    coefficients: CoefficientsOption = None,
    atom_style: AtomStyleOption = None,
    device: DeviceOption = "cpu",
    as_json: JsonFlag = False,
    *,
    settings: dict[str, Any],
) -> None:
    """Compare a model with LAMMPS dumps, inside and outside its training range.

    --stride is the model's coarse step, a multiple of the dumps' spacing. The other protocol
    options say how the dumps were made.
    """
    from gmds.evaluation import evaluate

    with progress("evaluating") as advance:
        result = evaluate(
            folders,
            output,
            engine=engine,
            model=model,
            device=device,
            itpo=itpo_interval(itpo),
            step=step,
            benchmark=benchmark,
            training_range=training_range,
            coefficients=coefficients,
            atom_style=atom_style,
            progress=advance,
            **settings,
        )
    finish_batch(result, _table(result), as_json)


def _table(result: dict[str, Any]) -> str:
    def line(title: str, cells: Any) -> str:
        return f"{title:<24}" + "".join(f"{cell:>12}" for cell in cells)

    lines = [line("ν from {:.2f} to {:.2f}".format(*result["training_range"]), GROUPS)]
    for key, (title, style) in ROWS.items():
        values = (result[group][key] for group in GROUPS)
        lines.append(line(title, ("-" if v is None else format(v, style) for v in values)))
    if result["benchmark"]:
        lines.append("ν is measured as in the benchmark, from frame 3 to frame 103")
    return "\n".join(lines)
