"""A design's result as a table and a few sentences, for the terminal and the page alike."""

import re
from typing import Any

from gmds.design.judges import TITLES

Result = dict[str, Any]  # as in result.json

STAGES = {"initial": "Input", "predicted": "Predicted", "validated": "LAMMPS"}
LABELS = {
    "poisson_ratio": "Poisson's ratio",
    "youngs_modulus": "Young's modulus",
    "pocket_poisson_ratio": "Pocket's Poisson's ratio",
    "load_fraction": "Pocket's load fraction",
    "stress_curve": "Stress curve, worst error",
    "poisson_min": "Least Poisson's ratio",
    "poisson_max": "Greatest Poisson's ratio",
    "bulk_modulus": "Bulk modulus",
    "shear_modulus": "Shear modulus",
    "poisson_curve": "Curve of Poisson's ratio, worst error",
}
RESPONSE = re.compile(r"response_(\d+)_(\d+)")
MOST_RESPONSE_TILES = 2  # the table has them all


def label(name: str) -> str:
    if name[-2:] in ("_x", "_y") and name[:-2] in LABELS:
        return f"{LABELS[name[:-2]]} along {name[-1]}"
    if pair := RESPONSE.fullmatch(name):
        return f"Response of atoms {pair[1]}-{pair[2]}"
    return LABELS.get(name, name)


def judge(result: Result) -> str:
    """Who validated, for the middle of a sentence."""
    return TITLES[result.get("validator") or "lammps"]


def heading(result: Result) -> str:
    name = judge(result).removeprefix("the ")
    return name[0].upper() + name[1:]


def table(result: Result) -> list[list[str]]:
    """The header, then one row for each quantity; the targeted ones come first.

    Terms that only steer are left out, unless they are a quantity that gmds knows.
    """
    targets = result["targets"]
    stages = [stage for stage in STAGES if result[stage]]
    measured = [
        name
        for stage in stages
        for name, value in result[stage].items()
        if isinstance(value, float)
        and (label(name) != name or name not in result.get("steering", ()))
    ]
    names = list(dict.fromkeys([*targets, *measured]))
    rows = [["", "Target", *((STAGES | {"validated": heading(result)})[stage] for stage in stages)]]
    for name in names:
        cells = [_cell(result[stage].get(name), targets.get(name)) for stage in stages]
        rows.append([label(name), _aim(targets[name]) if name in targets else "", *cells])
    if robustness := result.get("robustness"):
        spreads = map(robustness["spread"].get, names)
        column = ["Spread", *("" if each is None else f"± {each:.2g}" for each in spreads)]
        rows = [[*row, cell] for row, cell in zip(rows, column, strict=True)]
    return rows


def spread_caption(result: Result) -> str | None:
    if not (errors := result.get("robustness")):
        return None
    how = f"of {errors['samples']} copies with" if errors["samples"] else "to first order, for"
    return (
        f"Spread: standard deviation {how} errors of {errors['position_error']:g} bead spacings "
        f"and {100 * errors['stiffness_error']:g}% in stiffness."
    )


def tiles(result: Result) -> list[tuple[str, str]]:
    """The headline figures, by name."""
    targets, initial = result["targets"], result["initial"]
    final = result["validated"] or result["predicted"]
    local = ("pocket_poisson_ratio", "load_fraction", "poisson_min", "poisson_max")
    ratios = [name for name in local if name in targets]
    ratios += list(filter(RESPONSE.fullmatch, targets))[:MOST_RESPONSE_TILES]
    found = []
    for name in ratios or ["poisson_ratio"]:
        if final.get(name) is not None:
            values = (each[name] for each in (initial, final) if each.get(name) is not None)
            found.append((label(name), " → ".join(f"{v:.2f}" for v in values).replace("-", "−")))
    moduli = [name for name in ("bulk_modulus", "shear_modulus") if name in targets]
    for name in moduli or ["youngs_modulus"]:
        if share := modulus_ratio(result, name):
            found.append((f"{label(name)}, of the input's", f"{share:.{int(share < 0.1)}%}"))
    removed = result.get("removed_bonds")
    if removed is not None:
        found.append(("Bonds removed", str(len(removed))))
    if removed is None or result["rmsd"]:
        found.append(("RMSD of the beads", f"{result['rmsd']:.3g}"))
    seconds = result["seconds"]["design"]
    return [*found, (f"Design time, {result['epochs']} epochs", f"{seconds:.1f} s")]


def verdict(result: Result) -> str:
    if not result["target_met"]:
        return "Target not met"
    if not result["targets"]:
        where = "in LAMMPS" if judge(result) == "LAMMPS" else f"by {judge(result)}"
        return f"Measured {where}" if result["validated"] else "Not validated"
    return (
        f"Confirmed by {judge(result)}"
        if result["validated"]
        else "Predicted to be met, not validated"
    )


def modulus_ratio(result: Result, name: str = "youngs_modulus") -> float | None:
    """What the design cost in stiffness: its modulus over the input's."""
    after = (result["validated"] or result["predicted"]).get(name)
    before = result["initial"].get(name)
    return after / before if before and after is not None else None


def part(result: Result) -> list[tuple[str, str]]:
    """A cut sheet's own figures, by name."""
    if not (sheet := result.get("sheet")):
        return []
    final = result["validated"] or result["predicted"]
    rows = [
        ("Poisson's ratio of the sheet", _cell(final.get("poisson_ratio"), None)),
        ("Poisson's ratio of its springs", _cell(sheet["springs_poisson_ratio"], None)),
        ("Narrowest strut", _cell(sheet["narrowest_strut"], None)),
        ("Smallest hole", _cell(sheet["smallest_hole"], None)),
        ("Area fraction", f"{sheet['area_fraction']:.1%}"),
    ]
    if "mesh_error" in sheet:
        for name, title in (("buckling", "a strut buckles"), ("closing", "a gap closes")):
            strain, atoms = sheet[f"{name}_strain"], sheet[f"{name}_atoms"]
            place = f"{strain:.1%}, at atoms {atoms[0]}-{atoms[1]}" if strain else "over 25%"
            rows.append((f"Strain at which {title}", place))
        rows.append(("Mesh error before extrapolation", f"{sheet['mesh_error']:.1%}"))
    return rows


def summary(result: Result) -> str:
    rows = table(result)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip()
        for name, *cells in rows
    ]
    lines += filter(None, [spread_caption(result)])
    lines += [f"{name:<34}{value}" for name, value in part(result)[1:]]
    seconds = result["seconds"]
    effort = f"{result['epochs']} epochs in {seconds['design']:.1f} s, RMSD {result['rmsd']:.3g}"
    if (removed := result.get("removed_bonds")) is not None:
        effort += f", {len(removed)} bond{'' if len(removed) == 1 else 's'} removed"
    if result["validated"]:
        effort += f"; {judge(result)} took {seconds['validation']:.1f} s"
        if ran := result["validated"].get("dynamics"):
            effort += f", with steps of {ran['timestep']:.3g}"
    return "\n".join([*lines, f"{verdict(result)}. {effort}."])


def _aim(target: Result) -> str:
    value, tolerance = target["value"], target["tolerance"]
    shown = "curve" if isinstance(value, list) else f"{value:.4g}"
    if target["at_least"]:
        return f"at least {shown}"
    return f"{shown} ± {100 * tolerance:g}%" if target["relative"] else f"{shown} ± {tolerance:g}"


def _cell(value: float | list[float] | None, target: Result | None) -> str:
    if value is None:
        return "n/a"
    if not isinstance(value, list):
        return f"{value:#.4g}"
    assert target is not None
    goals = target["value"] if isinstance(target["value"], list) else [target["value"]] * len(value)
    pairs = list(zip(value, goals, strict=True))
    if target["relative"]:
        return f"{max((v / goal - 1 for v, goal in pairs), key=abs):+.1%}"
    return f"{max((v - goal for v, goal in pairs), key=abs):+.3g}"
