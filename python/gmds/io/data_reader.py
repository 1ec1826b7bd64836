"""Reading a LAMMPS data file into a network."""

import re
import warnings
from typing import Any

import numpy as np
import torch

from gmds.checks import FLATNESS, check_network, check_pairs_agree, check_values
from gmds.connectivity import no_load, with_found_boundary
from gmds.errors import GmdsWarning, InputError
from gmds.io.atomic import PathLike
from gmds.io.bonded_coefficients import Coefficients
from gmds.io.cells import upright
from gmds.io.coefficients import Types, read_masses, style_in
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
    boundary: str | None = None,
    protocol: Protocol | None = None,
) -> Network:
    """Beads come in order of atom id; bonds and angles in the file's order."""
    data = split_data_file(path)
    script = [] if coefficients is None else read_commands(coefficients)
    atom_types = Types("atom", data, script)
    fields = _beads(data, atom_types, script, atom_style)
    lj = protocol.lj if protocol else None
    pairs = read_pair_forces(data, script, atom_types, fields["atom_types"], lj)
    families = {"bond": 2, "angle": 3} if "Angles" in data.sections else {"bond": 2}
    types = {family: Types(family, data, script) for family in families}
    laws = {family: Coefficients(types[family], data, script) for family in families}
    used = {}
    for family, size in families.items():
        table = data.sections[f"{family.title()}s"]
        own_ids, fields[f"{family}s"], used[family] = _terms(
            table, types[family], fields["ids"], size
        )
        fields.setdefault("bond_ids", own_ids)
    fields["stiffness"] = fields["rest_length"] = np.ones(len(fields["bonds"]))
    for name, value in fields.items():
        if isinstance(value, np.ndarray):
            fields[name] = torch.from_numpy(np.ascontiguousarray(value))
    network = Network(**fields, pairs=pairs)
    stated = _periodic(boundary, script, network.dimension)
    network = network.replace(periodic=stated)
    for family in families:
        lengths = network.bond_vectors().norm(dim=1) if family == "bond" else None
        network = network.with_laws(family, laws[family].laws(used[family], lengths))
    if not stated:
        check_values(network, str(path))
        network = with_found_boundary(network)
    check_network(network, str(path))
    if coefficients is not None and not any(c.name.endswith(FORCES) for c in script):
        message = f"{coefficients} has no bond_coeff, angle_coeff, pair_coeff or mass line"
        warnings.warn(message, GmdsWarning, stacklevel=3)
    if protocol:
        check_pairs_agree(network, protocol, str(coefficients))
        for axis, name in enumerate("xyz"[: network.dimension]):
            if protocol.drives_box and name in protocol.axis and not network.periodic[axis]:
                raise InputError(f"{path}: {no_load(axis)}")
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


def _periodic(boundary: str | None, script: list[Command], dimension: int) -> tuple[bool, ...]:
    """Empty if nothing states it."""
    command = next((each for each in reversed(script) if each.name == "boundary"), None)
    words = boundary.split() if boundary is not None else command.words if command else None
    if words is None:
        return ()
    words = list(words[0]) if len(words) == 1 else words
    if not (
        dimension <= len(words) <= 3 and all(re.fullmatch("pp?|[fsm]{1,2}", word) for word in words)
    ):
        message = (
            f"a boundary needs p, f, s or m for each of {dimension} axes, not {' '.join(words)!r}"
        )
        raise command.error(message) if boundary is None and command else InputError(message)
    return tuple(word[0] == "p" for word in words[:dimension])


def _cell(data: DataFile) -> tuple[Reals, Reals]:
    """The lower corner, and the three edges as columns."""
    geometry = data.geometry
    if "avec" in geometry and "bvec" in geometry:
        edges = [geometry["avec"], geometry["bvec"], geometry.get("cvec", [0.0, 0.0, 1.0])]
        return np.array(geometry.get("abc origin", [0.0] * 3)), np.array(edges).T
    if "xlo xhi" not in geometry or "ylo yhi" not in geometry:
        raise InputError(f"{data.path}: the header needs an `xlo xhi` and a `ylo yhi` line")
    low, high = np.array([geometry.get(f"{a}lo {a}hi", [-0.5, 0.5]) for a in "xyz"]).T
    cell = np.diag(high - low)
    cell[np.triu_indices(3, 1)] = geometry.get("xy xz yz", 0.0)
    return low, cell


def _geometry(data: DataFile, positions: Reals, script: list[Command]) -> dict[str, Any]:
    origin, cell = _cell(data)
    stated = _last_word(script, "dimension")
    lifted = (
        np.abs(positions[:, 2] - np.median(positions[:, 2])) > FLATNESS * np.abs(cell[:, :2]).max()
    )
    if stated == "2":
        message = "z is {:g}, but the script says `dimension 2`, and the other atoms lie in a plane"
        data.sections["Atoms"].refuse(lifted, message, positions[:, 2])
    kept = slice(3 if stated == "3" or lifted.any() else 2)
    if not (cell.diagonal()[kept] > 0).all() and "avec" not in data.geometry:
        sizes = " by ".join(f"{edge:g}" for edge in cell.diagonal()[kept])
        raise InputError(
            f"{data.path}: the box is {sizes}; {'both' if kept.stop == 2 else 'all'} must be "
            f"positive"
        )
    return upright(str(data.path), origin[kept], cell[kept, kept], positions[:, kept])


def _beads(
    data: DataFile, types: Types, script: list[Command], style: str | None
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
    geometry = _geometry(data, np.stack([columns[axis] for axis in "xyz"], axis=1), script)
    complete = sorted(types.labels.values()) == list(range(1, types.count + 1))
    return {
        **geometry,
        "positions": geometry["positions"][order],
        "ids": ids[order],
        "masses": read_masses(data, script, types, atom_types),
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
) -> tuple[Integers, Integers, Integers]:
    """The ids, beads and types of the bonds or the angles."""
    names = [f"atom{index + 1}" for index in range(size)]
    columns = table.numbers(("id", "type", *names), types.labels)
    beads = []
    for name in names:
        atoms = table.integers(columns[name], name)
        beads.append(np.searchsorted(ids, atoms).clip(max=len(ids) - 1))
        table.refuse(ids[beads[-1]] != atoms, "atom {} is not in the Atoms section", atoms)
    own_ids = table.integers(columns["id"], "the id", low=0)
    return own_ids, np.stack(beads, axis=1), types.of(table, columns["type"])
