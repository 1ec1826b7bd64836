"""The law and coefficients of each bond or angle type, from a data file and then a script."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import torch

from gmds.errors import InputError
from gmds.io.bond_tables import MAX_POINTS, TableFile
from gmds.io.coefficients import Types, style_in
from gmds.io.data_sections import DataFile
from gmds.io.input_script import Command
from gmds.io.table import Integers, Table
from gmds.io.text import excerpt
from gmds.laws import LAWS, BondTable, Laws, unsupported

# A heading's comment is free text, so only these names count as a claim about the style.
_LAMMPS_STYLES = re.compile(
    r"(harmonic|cosine|fourier|bpm|oxdna2?|oxrna2|rheo|charmm|class2|fene|dipole)/.*|amoeba|charmm"
    r"|class2|cosine|cross|dipole|fene|fourier|gaussian|gromos|hybrid|lepton|mesocnt|mm3|morse"
    r"|mwlc|none|nonlinear|quartic|spica|special|table|zero"
)
_IDLE = ("none", "zero")


class Coefficients:
    """For the types of one family. A type that exerts no force is harmonic, with no stiffness."""

    def __init__(self, types: Types, data: DataFile, script: list[Command]) -> None:
        self.types, self.family, self.known = types, types.name, LAWS[types.name]
        self._section = f"{self.family.title()} Coeffs"
        self._names = np.full(types.count, "", dtype=object)
        self._values = np.zeros((types.count, max(len(law.names) for law in self.known.values())))
        self._tables: dict[tuple[Path, str], BondTable] = {}
        self._indices: dict[tuple[Path, str], int] = {}
        self._open = cache(TableFile)
        self._interpolation: tuple[str, int | None] = ("spline", None)
        reading = next((i for i, c in enumerate(script) if c.name == "read_data"), None)
        styles = [(i, c) for i, c in enumerate(script) if c.name == f"{self.family}_style"]
        first = (
            styles[:1] if reading is None else [each for each in styles if each[0] < reading][-1:]
        )
        self._reads_data = reading is not None
        self._style = self._parts(first[0][1])[0] if first else ""
        if table := data.sections.get(self._section):
            self._read_section(table)
        for index, command in enumerate(script):
            if command.name == f"{self.family}_style" and (not first or index >= first[0][0]):
                self._change_style(command)
            elif command.name == f"{self.family}_coeff":
                self._apply(command)

    def laws(self, used: Integers, lengths: torch.Tensor | None) -> Laws:
        """For terms of the types `used`."""
        if (missing := self._names[used - 1] == "").any():
            law = self.known.get(self._style or "harmonic")
            *first, last = law.names if law and law.name != "table" else ["coefficients"]
            wanted = f"{', '.join(first)} and {last}" if first else last
            raise self.types.lacks(used[missing][0], wanted, self._section, f"{self.family}_coeff")
        present = set(self._names[used - 1])
        names = [name for name in self.known if name in present]
        kinds = np.select([self._names == name for name in names], range(len(names)))[used - 1]
        values = self._values[used - 1, : max(len(self.known[name].names) for name in names)]
        return Laws.of(
            self.family,
            names,
            torch.from_numpy(kinds),
            torch.from_numpy(values),
            lengths,
            list(self._tables.values()),
        )

    def _parts(self, command: Command) -> list[str]:
        """The style's name, and then those of a hybrid's parts."""
        words = [style_in(word) for word in command.words]
        if "table" in words and "table" in self.known:
            settings = command.words[words.index("table") + 1 :][:2]
            if not (
                len(settings) == 2
                and settings[0] in ("linear", "spline")
                and settings[1].isdecimal()
                and 2 <= int(settings[1]) <= MAX_POINTS
            ):
                raise command.error("expected `table linear N` or `table spline N`")
            self._interpolation = settings[0], int(settings[1])
        return words

    def _change_style(self, command: Command) -> None:
        """As in LAMMPS, the coefficients of any other style are forgotten."""
        parts = self._parts(command)
        self._style = parts[0]
        idle = self._style in _IDLE and self.family == "angle"
        if not (idle or self._style == "hybrid" or self._style in self.known):
            raise command.error(unsupported(self.family, excerpt(command.words[0])))
        self._names[~np.isin(self._names, parts)] = ""
        if idle:
            self._names[:], self._values[:] = "harmonic", 0.0

    def _read_section(self, table: Table) -> None:
        words = [[*row.split(), ""][1] for row in table.rows]
        comment = style_in(table.comment)
        claim = comment if comment in self.known or _LAMMPS_STYLES.fullmatch(comment) else ""
        width = len(table.rows[0].split()) - 1
        # A script without `read_data` may mean to replace these coefficients, style and all.
        scripted = self._width(self._style) == width and (
            self._reads_data or self._width(claim) != width
        )
        style = self._style if scripted else claim or self._style
        if style_in(words[0]) in (*self.known, *_IDLE) and "table" not in (style, claim):
            style = "hybrid"
        self._style = self._style or style
        if not style and width != 2:
            raise table.error(
                0,
                f"these are no harmonic coefficients; name their style, as in `{self._section} # "
                f"NAME`, or give the input script with --coefficients",
            )
        names = np.array(
            [style_in(word) for word in words]
            if style == "hybrid"
            else [style or "harmonic"] * len(words)
        )
        listed = np.zeros(len(words), dtype=np.int64)
        for name in dict.fromkeys(names.tolist()):
            rows = np.flatnonzero(names == name)
            part = replace(
                table, rows=[table.rows[i] for i in rows], lines=[table.lines[i] for i in rows]
            )
            listed[rows] = self._read_rows(part, name, named=style == "hybrid")
        table.order(listed, "type")

    def _read_rows(self, table: Table, name: str, *, named: bool) -> Integers:
        if name not in self.known and not (name in _IDLE and (named or self.family == "angle")):
            raise table.error(0, unsupported(self.family, excerpt(name)))
        values = (
            [None] * self._width(name)
            if name == "table" or name in _IDLE
            else self.known[name].names
        )
        columns = table.numbers(("type", *[None] * named, *values), self.types.labels)
        listed = self.types.of(table, columns.pop("type"))
        self._names[listed - 1] = name if name in self.known else "harmonic"
        if columns:
            self._values[listed - 1, : len(columns)] = np.stack(list(columns.values()), axis=1)
        for kind, line, row in (
            zip(listed, table.lines, table.rows, strict=True) if name == "table" else ()
        ):
            self._values[kind - 1, :3] = self._tabulated(Command(table.path, line, "", row.split()))
        return listed

    def _apply(self, command: Command) -> None:
        own = style_in([*command.words, ""][1])
        named = self._style == "hybrid" or (
            not self._style and (own in self.known or _LAMMPS_STYLES.fullmatch(own))
        )
        name, first = (own, 2) if named else (self._style or "harmonic", 1)
        rows = self.types.selection(command, command.words[0])
        if name in _IDLE:
            self._names[rows], self._values[rows] = "harmonic", 0.0
            return
        if name not in self.known:
            raise command.error(unsupported(self.family, excerpt(name)))
        wanted = ("FILE", "KEYWORD") if name == "table" else self.known[name].names
        if len(command.words) != first + len(wanted):
            raise command.error(
                f"expected `{command.name} TYPE {' '.join([name] * (first - 1) + list(wanted))}`"
            )
        values = (
            self._tabulated(command)
            if name == "table"
            else [command.number(index) for index in range(first, len(command.words))]
        )
        self._names[rows], self._values[rows, : len(values)] = name, values

    def _width(self, name: str) -> int:
        """The words that its coefficients take."""
        return 2 if name == "table" else len(self.known[name].names) if name in self.known else 0

    def _tabulated(self, command: Command) -> list[float]:
        name, keyword = command.words[-2:]
        beside = Path(command.path).parent / name
        key = (beside if beside.is_file() or not Path(name).is_file() else Path(name), keyword)
        if key not in self._tables:
            try:
                self._tables[key] = self._open(key[0]).read(keyword, *self._interpolation)
            except InputError as error:
                raise command.error(str(error)) from error
            self._indices[key] = len(self._indices)
        return [1.0, 1.0, self._indices[key]]
