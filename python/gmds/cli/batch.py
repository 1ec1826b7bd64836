"""How a command over many runs ends."""

import sys
from typing import Any

import typer

from gmds.cli.options import print_result


def finish_batch(result: dict[str, Any], summary: str, as_json: bool) -> None:
    """Print the result once, name each failed run, and exit with status 1 if there was one."""
    from gmds import parallel

    if parallel.is_root():
        print_result(result, summary, as_json)
        for failure in result["failed"]:
            print("error: {run}: {error}".format(**failure), file=sys.stderr)
    if result["failed"]:
        raise typer.Exit(1)
