import json
from typing import Annotated, Any

import typer

from gmds.cli.options import JsonFlag, print_result, step_range_text


def command(
    model: Annotated[str | None, typer.Argument(help="A model to describe in full.")] = None,
    plugin: Annotated[bool, typer.Option("--plugin", help="Print only the plugin's path.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Show versions, paths and models."""
    from gmds.lammps import plugin_path

    if plugin:
        print_result({"plugin": str(plugin_path())}, str(plugin_path()), as_json)
        return
    from importlib.metadata import version

    from gmds.simulator.model_file import LIBRARIES, SHIPPED

    if model is not None:
        described = _describe(model)
        print_result(described, json.dumps(described, indent=2), as_json)
        return
    versions = {name: version(name) for name in LIBRARIES}
    models = {name: _describe(name) for name in SHIPPED}
    rows = {
        **versions,
        "plugin": plugin_path(),
        **{f"model {name}": _one_line(described) for name, described in models.items()},
    }
    summary = "\n".join(f"{name:<17}{value}" for name, value in rows.items())
    print_result(
        {"versions": versions, "plugin": str(plugin_path()), "models": models}, summary, as_json
    )


def _describe(model: str) -> dict[str, Any]:
    from gmds.simulator.model_file import read_model

    file = read_model(model)
    return {"path": str(file.path), **file.metadata}


def _one_line(model: dict[str, Any]) -> str:
    return f"{model['path']} ({model['preset']}, {step_range_text(model)})"
