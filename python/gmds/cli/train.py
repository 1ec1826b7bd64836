import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from gmds.cli.network_options import AtomStyleOption, CoefficientsOption
from gmds.cli.options import (
    DeviceOption,
    JsonFlag,
    print_result,
    step_range_text,
    with_protocol_options,
)
from gmds.cli.progress import progress
from gmds.errors import InputError

CONTROLS = {
    "known": "known forces alone",
    "constants": "fitted constants, no network",
    "network": "with the network",
}


@with_protocol_options
def command(
    folders: Annotated[list[Path], typer.Argument(help="Folders of runs, or .pt trajectories.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The model file to write.")],
    settings: dict[str, Any],
    preset: Annotated[str, typer.Option(help="fast, forces or paper.")] = "fast",
    epochs: Annotated[int | None, typer.Option(help="Default: the preset's.")] = None,
    batch: Annotated[int | None, typer.Option(help="Rollouts per update, on all ranks.")] = None,
    seed: int = 0,
    resume: Annotated[
        bool | None,
        typer.Option(
            help="Insist on the checkpoint, or ignore it. By default one that matches is continued."
        ),
    ] = None,
    options: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A setting of the preset."),
    ] = None,
    device: DeviceOption = "cpu",
    coefficients: CoefficientsOption = None,
    atom_style: AtomStyleOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Train a model on LAMMPS dumps, and export it."""
    from gmds.training.train import train

    with progress("epoch") as advance:
        result = train(
            folders,
            output,
            preset=preset,
            epochs=epochs,
            batch=batch,
            seed=seed,
            resume=resume,
            options=dict(map(key_and_value, options or [])),
            device=device,
            coefficients=coefficients,
            atom_style=atom_style,
            progress=advance,
            note=lambda text: print(text, file=sys.stderr),
            **settings,
        )
    summary = f"Wrote {output}, from {result['training']['runs']} runs: {step_range_text(result)}"
    print_result(result, "\n".join([summary, *_held_back(result["training"])]), as_json)


def _held_back(training: dict[str, Any]) -> list[str]:
    report = training.get("held_back")
    if report is None:
        return []
    if not report["runs"]:
        return ["No run was held back, so nothing tells how good it is"]
    rows = [(f"Mean error on {len(report['runs'])} runs held back", "ν", "stress", "displacement")]
    for model, title in CONTROLS.items():
        ratio, stress, moved = (
            report[model][k] for k in ("poisson_ratio", "stress", "displacement")
        )
        cells = ((ratio, ".4f"), (stress, ".2%"), (moved, ".2%"))
        ratio, stress, moved = ("-" if v is None else format(v, style) for v, style in cells)
        rows.append((title, ratio, stress, moved))
    return ["{:<34}{:>8}{:>9}{:>14}".format(*row) for row in rows]


def key_and_value(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set takes KEY=VALUE, not {text!r}")
    try:
        return key, json.loads(value)
    except ValueError:
        return key, value
