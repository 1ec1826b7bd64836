"""Options and output that several commands share."""

import functools
import inspect
import json
from collections.abc import Callable
from typing import Annotated, Any

import typer

from gmds.errors import InputError
from gmds.protocol import Protocol

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
ModelOption = Annotated[
    str, typer.Option(help="A model file, a shipped name (default, paper, sheet), or none.")
]
SheetOption = Annotated[
    float | None,
    typer.Option(metavar="W", help="For the sheet that is cut with struts W × K × l0 wide."),
]
DeviceOption = Annotated[str, typer.Option(help="Where the graph network runs: cpu or cuda.")]
ItpoOption = Annotated[
    str, typer.Option(metavar="N|off", help="Refine every Nth step of a paper model, or none.")
]

_PROTOCOL_OPTIONS: dict[str, tuple[Any, str]] = {
    "units": (str, "LAMMPS unit style."),
    "timestep": (float, "The MD step."),
    "stride": (int, "MD steps per coarse step, or per frame."),
    "rate": (float, "Engineering strain rate."),
    "damp": (float, "Langevin friction time."),
    "strain": (float, "Final strain; negative for tension. In shear, the tilt."),
    "axis": (str, "The compressed axis, x, y or z; or xy, xz or yz for simple shear."),
    "sides": (str, "The other edges: press, fixed or volume. Default: press, and fixed in shear."),
    "tilt": (str, "fixed, or free to let the box shear until no shear stress is left."),
    "grips": (float, "The network is a finite sample, clamped this deep at both ends."),
    "push": (tuple[int, int], "Drive two beads together, by atom id."),
    "relax": (str, "What relaxes before the loading: box, or beads to keep the box as it is."),
    "pressure": (float, "Pressure across the compressed axis."),
    "lj": (tuple[float, float, float], "Add Lennard-Jones: EPSILON SIGMA CUTOFF."),
    "piston_damp": (float, "Barostat damping time in molecular dynamics."),
    "remove_rotation": (bool, "Remove angular momentum in molecular dynamics."),
}


def _protocol_parameter(name: str) -> inspect.Parameter:
    kind, text = _PROTOCOL_OPTIONS[name]
    default = getattr(Protocol, name)
    shown = f"{text} Default: {default}." if default else text
    option = typer.Option(f"--{name.replace('_', '-')}", help=shown, show_default=False)
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, option],
    )


def with_protocol_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the protocol's flags to a command.

    The command takes `settings: dict[str, Any]`, the flags that the user gave, ready for
    `Protocol(**settings)`.
    """

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        flags = {name: arguments.pop(name) for name in _PROTOCOL_OPTIONS}
        command(settings={k: v for k, v in flags.items() if v is not None}, **arguments)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "settings"]
    parameters = [*own, *map(_protocol_parameter, _PROTOCOL_OPTIONS)]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
    return wrapper


def itpo_interval(text: str) -> int:
    """0 is off."""
    if text == "off":
        return 0
    if not (text.isdecimal() and int(text) > 0):
        raise InputError(f"--itpo takes a positive whole number or off, not {text!r}")
    return int(text)


def print_result(result: dict[str, Any], summary: str, as_json: bool) -> None:
    from gmds import parallel

    if parallel.is_root():
        print(json.dumps(result, allow_nan=False) if as_json else summary)


def step_range_text(metadata: dict[str, Any]) -> str:
    if metadata["preset"] == "forces":
        return "learned forces, for any step"
    lengths = dict.fromkeys(f"{share:g}" for share in metadata["step_range"])
    return f"steps of {' to '.join(lengths)} × damp"
