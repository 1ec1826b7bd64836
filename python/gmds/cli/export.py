from pathlib import Path
from typing import Annotated

import typer

from gmds.cli.options import JsonFlag, print_result


def command(
    checkpoint: Annotated[Path, typer.Argument(help="A checkpoint that `gmds train` wrote.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The model file to write.")],
    as_json: JsonFlag = False,
) -> None:
    """Turn a training checkpoint into a model file."""
    from gmds.training.train import export

    metadata = export(checkpoint, output)
    print_result({"model": str(output), **metadata}, f"Wrote {output}", as_json)
