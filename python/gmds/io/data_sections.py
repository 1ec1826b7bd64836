"""Splitting a LAMMPS data file into its header and its sections."""

import math
import re
from dataclasses import dataclass, field

from gmds.checks import MAX_ANGLES, MAX_BEADS, MAX_BONDS
from gmds.errors import InputError
from gmds.io.atomic import PathLike
from gmds.io.table import Table, to_number
from gmds.io.text import error_at, excerpt, numbered_lines

_LIMITS = {
    "atoms": MAX_BEADS,
    "bonds": MAX_BONDS,
    "angles": MAX_ANGLES,
    "atom types": MAX_BEADS,
    "bond types": MAX_BONDS,
    "angle types": MAX_ANGLES,
    "dihedral types": MAX_ANGLES,
    "improper types": MAX_ANGLES,
}
_UNSUPPORTED = (
    "dihedrals",
    "impropers",
    "ellipsoids",
    "lines",
    "triangles",
    "bodies",
    "crossterms",
)
_GEOMETRY = {
    "xlo xhi": 2,
    "ylo yhi": 2,
    "zlo zhi": 2,
    "xy xz yz": 3,
    "avec": 3,
    "bvec": 3,
    "cvec": 3,
    "abc origin": 3,
}
# Each section, and the header count that gives its number of rows.
_SECTIONS = {
    "Atoms": "atoms",
    "Velocities": "atoms",
    "Bonds": "bonds",
    "Angles": "angles",
    "Dihedrals": "dihedrals",
    "Impropers": "impropers",
    "Masses": "atom types",
    "Pair Coeffs": "atom types",
    "PairIJ Coeffs": "pairs of atom types",
    **{
        f"{kind} {part}": f"{kind.lower()} types"
        for kind in ("Bond", "Angle", "Dihedral", "Improper")
        for part in ("Coeffs", "Type Labels")
    },
    "Atom Type Labels": "atom types",
}
_SECTION_NAMES = {name.lower(): name for name in _SECTIONS}
_HEADING = re.compile(r"[A-Za-z0-9]+ Coeffs|[A-Z][A-Za-z]+")


@dataclass
class DataFile:
    """A data file's text. Every section has as many rows as the header promises."""

    path: PathLike
    title: str = ""
    counts: dict[str, int] = field(default_factory=dict)
    geometry: dict[str, list[float]] = field(default_factory=dict)
    sections: dict[str, Table] = field(default_factory=dict)

    def count(self, name: str) -> int:
        if name == "pairs of atom types":
            return math.comb(self.count("atom types") + 1, 2)
        return self.counts.get(name, 0)


def split_data_file(path: PathLike) -> DataFile:
    data = DataFile(path)
    table, room = None, 0
    for number, line in numbered_lines(path):
        if number == 1:
            data.title = line.strip()
            _refuse_dump(data)
            continue
        text, _, comment = line.partition("#")
        if not (text := text.strip()):
            continue
        if text[0].isalpha() and (name := _section_name(data, number, text)):
            _require_header(data)
            table = data.sections[name] = Table(path, name, comment=comment.strip())
            room = data.count(_SECTIONS[name])
        elif table is None:
            _read_header_line(data, number, text)
        elif len(table.rows) < room:
            table.rows.append(text)
            table.lines.append(number)
        else:
            promise = f"{room} {_SECTIONS[table.name]}"
            message = f"the header promises {promise}, but {table.name} goes on: {excerpt(text)}"
            raise error_at(path, number, message)
    _require_complete(data)
    return data


def _refuse_dump(data: DataFile) -> None:
    if re.fullmatch("ITEM: (TIMESTEP|TIME|UNITS)", data.title):
        raise InputError(f"{data.path} is a dump; give a data file, as `write_data` writes it")


def _section_name(data: DataFile, number: int, text: str) -> str | None:
    name = _SECTION_NAMES.get(" ".join(text.split()).lower())
    # As in LAMMPS, a later table of types replaces an earlier one.
    if name in data.sections and not _SECTIONS[name].endswith(" types"):
        raise error_at(data.path, number, f"a second {name} section")
    if name is None and data.sections and _HEADING.fullmatch(text):
        message = f"section {excerpt(text)} is no part of a network of bonds and angles"
        raise error_at(data.path, number, message)
    return name


def _read_header_line(data: DataFile, number: int, text: str) -> None:
    words = text.split()
    values: list[float] = []
    while len(values) < len(words) and (value := to_number(words[len(values)])) is not None:
        values.append(value)
    key = " ".join(words[len(values) :]).lower()
    if not all(map(math.isfinite, values)):
        raise error_at(data.path, number, f"{excerpt(text)} holds a number that is not finite")
    if _GEOMETRY.get(key) == len(values):
        data.geometry[key] = values
        return
    known = key in _LIMITS or key in _UNSUPPORTED or re.fullmatch(r"extra \w+ per atom", key)
    if not (known and len(values) == 1 and values[0] >= 0 and values[0].is_integer()):
        raise error_at(
            data.path, number, f"{excerpt(text)} is no header line of a LAMMPS data file"
        )
    count = data.counts[key] = int(values[0])
    if key in _UNSUPPORTED and count:
        raise error_at(data.path, number, f"gmds has bonds and angles only, but no {key}")
    if count > _LIMITS.get(key, count):
        raise error_at(
            data.path, number, f"{words[0]} {key} are over the limit of {_LIMITS[key]:,}"
        )


def _require_header(data: DataFile) -> None:
    for name in ("atoms", "bonds"):
        if not data.count(name):
            raise InputError(
                f"{data.path} states no {name}: it needs a title on its first line, then a header "
                f"with a line such as `200 {name}`"
            )


def _require_complete(data: DataFile) -> None:
    _require_header(data)
    for name, counted in _SECTIONS.items():
        table = data.sections.get(name)
        held = len(table.rows) if table else 0
        if (table or name in ("Atoms", "Bonds", "Angles")) and held < data.count(counted):
            found = f"{name} has {held} rows" if table else f"there is no {name} section"
            raise InputError(
                f"{data.path}: the header promises {data.count(counted)} {counted}, but {found}; "
                "the file may be cut off"
            )
        if table and not held:
            del data.sections[name]
