"""`gmds tune`."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from gmds.cli.network_options import AtomStyleOption, CoefficientsOption
from gmds.cli.options import DeviceOption, JsonFlag, print_result, with_protocol_options
from gmds.cli.progress import Advance, progress
from gmds.cli.train import key_and_value
from gmds.errors import InputError


@with_protocol_options
def command(
    folders: Annotated[list[Path], typer.Argument(help="Folders of runs, or .pt trajectories.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The model to write; with --only, the study.")
    ],
    settings: dict[str, Any],
    only: Annotated[
        str | None, typer.Option(metavar="barostat|itpo", help="One search, and no training.")
    ] = None,
    model: Annotated[str, typer.Option(help="The model for --only itpo.")] = "paper",
    barostat_trials: int = 200,
    itpo_trials: int = 500,
    search_runs: Annotated[int, typer.Option(help="Runs per ITPO trial, at most.")] = 24,
    ranges: Annotated[
        list[str] | None,
        typer.Option("--range", metavar="KEY=LO:HI", help="Where to search one constant."),
    ] = None,
    split: Annotated[float, typer.Option(help="Runs with ν above this are learnt first.")] = 0.2,
    epochs: Annotated[int, typer.Option(help="Of training before the ITPO search.")] = 100,
    more_epochs: Annotated[int, typer.Option(help="Of training after it.")] = 50,
    seed: int = 0,
    options: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A setting of the paper preset."),
    ] = None,
    device: DeviceOption = "cpu",
    coefficients: CoefficientsOption = None,
    atom_style: AtomStyleOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Make a paper model: search the barostat, train, search the ITPO weights, train on.

    Run the same command again to continue after an interruption.
    """
    from gmds import parallel
    from gmds.paper.tuning import Budget, tune

    budget = Budget(
        barostat_trials=barostat_trials,
        itpo_trials=itpo_trials,
        search_runs=search_runs,
        split=split,
        more_epochs=more_epochs,
        ranges=dict(map(_range, ranges or [])),
    )
    with ExitStack() as shown:
        bars: dict[str, Advance] = {}

        def advance(stage: str, done: int, total: int, remark: str) -> None:
            if stage not in bars:
                shown.close()
                bars[stage] = shown.enter_context(progress(stage))
            bars[stage](done, total, remark)

        result = tune(
            folders,
            output,
            only=only,
            model=model,
            budget=budget,
            options={"epochs": epochs, "seed": seed} | dict(map(key_and_value, options or [])),
            device=device,
            coefficients=coefficients,
            atom_style=atom_style,
            progress=advance,
            note=lambda text: print(text, file=sys.stderr),
            **settings,
        )
    if parallel.is_root():
        flags = " ".join(f"--set {name}={value:.4g}" for name, value in result["tuned"].items())
        print_result(result, f"Wrote {output}. To train with these constants: {flags}", as_json)


def _range(text: str) -> tuple[str, tuple[float, float]]:
    key, _, ends = text.partition("=")
    try:
        low, high = map(float, ends.split(":"))
    except ValueError:
        raise InputError(f"--range takes KEY=LO:HI, not {text!r}") from None
    return key, (low, high)
