"""The `gmds` command. Each subcommand imports what it needs when it runs, to start quickly."""

import gc
import sys
import warnings
from importlib import import_module
from itertools import islice
from typing import Annotated

import typer

from gmds.cli import startup
from gmds.errors import GmdsError, InputError

COMMANDS = (
    "network",
    "compress",
    "elastic",
    "design",
    "cut",
    "dataset",
    "train",
    "tune",
    "evaluate",
    "export",
    "info",
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"gmds {import_module('gmds').__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


def build_app(commands: tuple[str, ...] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        help="Simulate and design disordered elastic networks.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    for name in commands:
        app.command(name)(import_module(f"gmds.cli.{name}").command)
    return app


def _with_triples_joined(words: list[str]) -> list[str]:
    """Typer can repeat an option or give it several values, but not both."""
    joined, rest = [], iter(words)
    for word in rest:
        joined += [word, " ".join(islice(rest, 3))] if word == "--respond" else [word]
    return joined


def _fail(message: object, status: int) -> None:
    from gmds import parallel

    if parallel.is_root():  # every rank has the same error
        print(f"error: {message}", file=sys.stderr)
    sys.exit(status)


def main() -> None:
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    startup.tune_process()
    words = sys.argv[1:]
    asked = tuple(name for name in words[:1] if name in COMMANDS)
    try:
        build_app(asked or COMMANDS)(args=_with_triples_joined(words))
    except InputError as error:
        _fail(error, 2)
    except (GmdsError, OSError) as error:
        _fail(error, 1)
    finally:
        gc.freeze()
