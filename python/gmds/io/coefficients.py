"""The types of a data file, and the masses that it and then an input script give them."""

import re

import numpy as np

from gmds.errors import InputError
from gmds.io.data_sections import DataFile
from gmds.io.input_script import Command
from gmds.io.table import Integers, Reals, Table
from gmds.io.text import excerpt

_STYLE = re.compile(r"[a-z][a-z0-9/_]*")
_ACCELERATOR = re.compile(r"/(omp|kk|intel|gpu|opt)$")
_RANGE = re.compile(r"([0-9]{0,10})(\*?)([0-9]{0,10})")


class Types:
    """The number and the labels of the atom, bond or angle types."""

    def __init__(self, name: str, data: DataFile, script: list[Command]) -> None:
        self.name, self.path = name, data.path
        self.count = data.count(f"{name} types")
        self.labels: dict[str, int] = {}
        if table := data.sections.get(f"{name.title()} Type Labels"):
            self._read_labels(table)
        for command in script:
            if command.name == "labelmap" and command.words[0] == name:
                for number, label in zip(command.words[1::2], command.words[2::2], strict=False):
                    self.labels[label] = self.selection(command, number).stop

    def of(self, table: Table, column: Reals) -> Integers:
        if not self.count:
            raise InputError(f"{self.path}: the header lacks its `{self.name} types` line")
        return table.integers(column, f"the {self.name} type", high=self.count)

    def selection(self, command: Command, word: str) -> slice:
        """The rows of a label, a type, or a range such as `*` or `2*5`."""
        if match := _RANGE.fullmatch(str(self.labels.get(word, word))):
            first, star, last = match.groups()
            low, high = int(first or 1), int((last or self.count) if star else first or 0)
            if 1 <= low <= high <= self.count and (star or not last):
                return slice(low - 1, high)
        raise command.error(
            f"{excerpt(word)} is not among the {self.count} {self.name} types of {self.path}"
        )

    def lacks(self, kind: int, values: str, section: str, command: str) -> InputError:
        return InputError(
            f"{self.path}: {self.name} type {kind} has no {values}. Add a {section} section, or "
            f"give the input script that has its `{command}` line with --coefficients"
        )

    def _read_labels(self, table: Table) -> None:
        types = self.of(table, table.numbers(("type", None))["type"])
        table.order(types, "type")
        for row, text in enumerate(table.rows):
            label = text.split()[1]
            if label in self.labels or label[0] in "0123456789*":
                raise table.error(row, f"label {excerpt(label)} is taken, or starts like a number")
            self.labels[label] = int(types[row])


def read_masses(data: DataFile, script: list[Command], types: Types, used: Integers) -> Reals:
    masses = np.full(types.count, np.nan)
    if table := data.sections.get("Masses"):
        columns = table.numbers(("type", "mass"), types.labels)
        listed = types.of(table, columns["type"])
        table.order(listed, "type")
        masses[listed - 1] = columns["mass"]
    for command in script:
        if command.name == "mass":
            if len(command.words) != 2:
                raise command.error("expected `mass TYPE mass`")
            masses[types.selection(command, command.words[0])] = command.number(1)
    if (missing := np.isnan(masses[used - 1])).any():
        raise types.lacks(used[missing][0], "mass", "Masses", "mass")
    return masses[used - 1]


def style_in(comment: str) -> str:
    """The style that a comment starts with, without an accelerator's suffix."""
    match = _STYLE.match(comment.lower())
    return _ACCELERATOR.sub("", match[0]) if match else ""
