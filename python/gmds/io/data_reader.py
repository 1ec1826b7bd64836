"""Reading a LAMMPS data file into a network."""

import re
import warnings
from typing import Any

import numpy as np
import torch

from gmds.checks import FLATNESS, NO_TILT, check_network, check_pairs_agree
from gmds.errors import GmdsWarning, InputError
from gmds.io.atomic import PathLike
from gmds.io.coefficients import ANGLE, ATOM, BOND, Types, style_in
from gmds.io.data_sections import DataFile, split_data_file
from gmds.io.input_script import Command, read_commands
from gmds.io.pair_coefficients import read_pair_forces
from gmds.io.table import Integers, Reals, Table
from gmds.network import ATOM_STYLES, Network
from gmds.protocol import Protocol
from gmds.units import UNITS

FORCES = ("coeff", "mass", "pair_style", "special_bonds")
_PLAIN = ("id", "molecule", "type", "x", "y", "z")
_CHARGED = ("id", "molecule", "type", "charge", "x", "y", "z")
_IMAGES = ("ix", "iy", "iz")
_LAYOUTS = {len(row): row for row in (_PLAIN, _CHARGED, _PLAIN + _IMAGES, _CHARGED + _IMAGES)}


def read_data(
    path: PathLike,
    *,
    coefficients: PathLike | None = None,
    atom_style: str | None = None,
    protocol: Protocol | None = None,
) -> Network:
    """Beads come in order of atom id; bonds and angles in the file's order."""
    data = split_data_file(path)
    script = [] if coefficients is None else read_commands(coefficients)
    origin, box = _box(data)
    atom_types = Types(ATOM, data, script)
    fields = {"origin": origin, "box": box, **_beads(data, atom_types, script, atom_style, box)}
    lj = protocol.lj if protocol else None
    fields["pairs"] = read_pair_forces(data, script, atom_types, fields["atom_types"], lj)
    fields["bond_ids"], fields["bonds"], (fields["stiffness"], fields["rest_length"]) = _terms(
        data.sections["Bonds"], Types(BOND, data, script), fields["ids"], 2
    )
    if table := data.sections.get("Angles"):
        _, fields["angles"], (fields["angle_stiffness"], fields["rest_angle"]) = _terms(
            table, Types(ANGLE, data, script), fields["ids"], 3
        )
    for name, value in fields.items():
        if isinstance(value, np.ndarray):
            fields[name] = torch.from_numpy(np.ascontiguousarray(value))
    network = Network(**fields)
    check_network(network, str(path))
    if coefficients is not None and not any(c.name.endswith(FORCES) for c in script):
        message = f"{coefficients} has no bond_coeff, angle_coeff, pair_coeff or mass line"
        warnings.warn(message, GmdsWarning, stacklevel=3)
    if protocol:
        check_pairs_agree(network, protocol, str(coefficients))
    units = _last_word(script, "units") or units_in_title(data.title)
    if protocol and units in UNITS and units != protocol.units:
        warnings.warn(
            f"{path} is in {units} units but is used in {protocol.units} units; "
            f"give --units {units} if that is not intended",
            GmdsWarning,
            stacklevel=3,
        )
    return network


def units_in_title(title: str) -> str | None:
    """`write_data` ends its title with the unit style."""
    match = re.search(r"via write_data.*units = (\w+)", title)
    return match[1] if match and match[1] in UNITS else None


def _last_word(script: list[Command], name: str) -> str | None:
    return next((command.words[0] for command in reversed(script) if command.name == name), None)


def _box(data: DataFile) -> tuple[Reals, Reals]:
    geometry = data.geometry
    if "avec" in geometry and "bvec" in geometry:
        (lx, *off_x), (off_y, ly, off_z) = geometry["avec"], geometry["bvec"]
        origin, box = geometry.get("abc origin", [0.0, 0.0])[:2], [lx, ly]
        tilts = [*off_x, off_y, off_z]
    elif "xlo xhi" in geometry and "ylo yhi" in geometry:
        bounds = geometry["xlo xhi"], geometry["ylo yhi"]
        origin, box = [low for low, _ in bounds], [high - low for low, high in bounds]
        tilts = geometry.get("xy xz yz", [0.0])
    else:
        raise InputError(f"{data.path}: the header needs an `xlo xhi` and a `ylo yhi` line")
    if not min(box) > 0:
        raise InputError(f"{data.path}: the box is {box[0]:g} by {box[1]:g}; both must be positive")
    if (tilt := max(tilts, key=abs)) and abs(tilt) > NO_TILT * min(box):
        raise InputError(f"{data.path}: the box has a tilt of {tilt:g}; gmds needs a rectangle")
    return np.array(origin), np.array(box)


def _beads(
    data: DataFile, types: Types, script: list[Command], style: str | None, box: Reals
) -> dict[str, Any]:
    table = data.sections["Atoms"]
    layout = _LAYOUTS.get(width := len(table.rows[0].split()))
    if layout is None:
        raise table.error(
            0,
            f"Atoms has {width} columns. Atom styles bond, angle and molecular have 6 "
            f"({' '.join(_PLAIN)}), full has 7, and image flags add 3",
        )
    style = _atom_style(table, "charge" in layout, style, _last_word(script, "atom_style"))
    columns = table.numbers(layout, types.labels)
    ids = table.integers(columns["id"], "the atom id")
    order = table.order(ids, "atom id")
    atom_types = types.of(table, columns["type"])[order]
    # Bonds follow the minimum image, as in LAMMPS, so image flags change nothing.
    for name in layout[layout.index("z") + 1 :]:
        table.integers(columns[name], f"image flag {name}", low=-(2**31))
    lifted = np.abs(columns["z"]) > FLATNESS * box.min()
    table.refuse(lifted, "z is {:g}, but a 2D network lies in the plane z = 0", columns["z"])
    complete = sorted(types.labels.values()) == list(range(1, types.count + 1))
    return {
        "ids": ids[order],
        "positions": np.stack([columns["x"], columns["y"]], axis=1)[order],
        "masses": types.values(atom_types)[0],
        "atom_style": style,
        "atom_types": atom_types,
        "type_labels": tuple(
            sorted(types.labels, key=types.labels.__getitem__) if complete else ()
        ),
        "molecules": table.integers(columns["molecule"], "the molecule id", low=0)[order],
        "charges": columns["charge"][order] if "charge" in columns else None,
    }


def _atom_style(table: Table, charged: bool, given: str | None, scripted: str | None) -> str:
    """The columns decide. Names only choose among the three styles that share their columns."""
    fitting = [style for style in ATOM_STYLES if (style == "full") == charged]
    if given is not None and given not in ATOM_STYLES:
        raise InputError(f"unknown atom style {given!r}; use one of {', '.join(ATOM_STYLES)}")
    if given is not None and given not in fitting:
        raise table.error(0, f"the columns fit atom style {' or '.join(fitting)}, not {given}")
    claims = (given, scripted, style_in(table.comment))
    return next((style for style in claims if style and style in fitting), fitting[0])


def _terms(
    table: Table, types: Types, ids: Integers, size: int
) -> tuple[Integers, Integers, Reals]:
    """The ids, beads and coefficients of the bonds or the angles."""
    names = [f"atom{index + 1}" for index in range(size)]
    columns = table.numbers(("id", "type", *names), types.labels)
    beads = []
    for name in names:
        atoms = table.integers(columns[name], name)
        beads.append(np.searchsorted(ids, atoms).clip(max=len(ids) - 1))
        table.refuse(ids[beads[-1]] != atoms, "atom {} is not in the Atoms section", atoms)
    own_ids = table.integers(columns["id"], "the id", low=0)
    return own_ids, np.stack(beads, axis=1), types.values(types.of(table, columns["type"]))
