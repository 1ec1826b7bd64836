"""From the keywords of `gmds.optimize` to its settings, protocol and curves."""

import warnings
from dataclasses import fields
from typing import Any

from gmds.design.goals import Curve, load_curve
from gmds.design.settings import SHEET_RANGE, Settings
from gmds.errors import (
    GmdsWarning,
    InputError,
)
from gmds.protocol import Protocol


def understand(
    options: dict[str, Any], protocol: Protocol | None
) -> tuple[Settings, Protocol, Curve | None, Curve | None]:
    ours = {field.name for field in fields(Settings)}
    theirs = {field.name for field in fields(Protocol)} - ours
    if unknown := set(options) - ours - theirs:
        raise InputError(
            f"unknown design options: {', '.join(sorted(unknown))}. "
            f"Known ones: {', '.join(sorted(ours | theirs))}"
        )
    chosen = {name: options[name] for name in ours & set(options)}
    if chosen.get("stiffness_range") is None:
        chosen["stiffness_range"] = SHEET_RANGE if chosen.get("sheet") else Settings.stiffness_range
    settings = Settings(**chosen)
    changes = {name: options[name] for name in theirs & set(options)}
    curve = None if settings.stress_curve is None else load_curve(settings.stress_curve)
    ratios = None if settings.poisson_curve is None else load_curve(settings.poisson_curve, "ratio")
    curves = {
        name: each for name, each in (("stress curve", curve), ("curve of ν", ratios)) if each
    }
    ends = {name: float(each[0][-1]) for name, each in curves.items()}
    if ends and protocol is None and "strain" not in changes:
        longest = max(ends, key=lambda name: abs(ends[name]))
        changes["strain"] = end = ends[longest]
        if abs(end - Protocol.strain) > 1e-9:
            message = f"designing to strain {end:g}, where the {longest} ends"
            message += "; a negative strain is tension" if end < 0 else ""
            warnings.warn(message, GmdsWarning, stacklevel=3)
    protocol = (protocol or Protocol()).replace(**changes)
    has_ratio = protocol.is_uniaxial and protocol.side_rule == "press"
    of_run = None if settings.isotropic else settings.poisson
    if not has_ratio and any(v is not None for v in (of_run, settings.pocket_poisson, ratios)):
        raise InputError(
            f"a target for Poisson's ratio needs a strain along one axis with free sides, and not "
            f"{protocol.describe()}"
        )
    for name, end in ends.items():
        if end * protocol.strain < 0:
            raise InputError(
                f"the {name} runs to strain {end:g}, but the protocol to {protocol.strain:g}; "
                "compression is positive in both"
            )
    if settings.respond and not protocol.push:
        raise InputError("respond needs push as well: the pair of atoms that is driven")
    if any({*each[:2]} == {*protocol.push} for each in settings.respond or () if protocol.push):
        raise InputError("respond names the pair that is pushed; choose another")
    return settings, protocol, curve, ratios
