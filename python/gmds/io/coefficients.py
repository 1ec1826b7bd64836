"""Masses and force-field coefficients by type, from a data file and then an input script."""

import re
from dataclasses import dataclass, replace

import numpy as np

from gmds.errors import InputError
from gmds.io.data_sections import DataFile
from gmds.io.input_script import Command
from gmds.io.table import Integers, Reals, Table
from gmds.io.text import excerpt

_STYLE = re.compile(r"[a-z][a-z0-9/_]*")
_ACCELERATOR = re.compile(r"/(omp|kk|intel|gpu|opt)$")
_RANGE = re.compile(r"([0-9]{0,10})(\*?)([0-9]{0,10})")
# A heading's comment is free text, so only these names count as a claim about the style.
_OTHER_STYLES = re.compile(
    r"(harmonic|cosine|fourier|bpm|oxdna2?|oxrna2|rheo|charmm|class2|fene|dipole)/.*|amoeba|charmm"
    r"|class2|cosine|cross|dipole|fene|fourier|gaussian|gromos|hybrid|lepton|mesocnt|mm3|morse"
    r"|mwlc|none|nonlinear|quartic|spica|special|table|zero"
)


@dataclass(frozen=True)
class Kind:
    """Where one family of types keeps its values."""

    name: str
    section: str
    command: str
    values: tuple[str, ...]


ATOM = Kind("atom", "Masses", "mass", ("mass",))
BOND = Kind("bond", "Bond Coeffs", "bond_coeff", ("K", "r0"))
ANGLE = Kind("angle", "Angle Coeffs", "angle_coeff", ("K", "theta0"))


class Types:
    """The labels and values of the atom, bond or angle types."""

    def __init__(self, kind: Kind, data: DataFile, script: list[Command]) -> None:
        self.kind, self.path = kind, data.path
        self.count = data.count(f"{kind.name} types")
        self.labels: dict[str, int] = {}
        self._values = np.full((self.count, len(kind.values)), np.nan)
        if table := data.sections.get(f"{kind.name.title()} Type Labels"):
            self._read_labels(table)
        for command in script:
            if command.name == "labelmap" and command.words[0] == kind.name:
                for number, label in zip(command.words[1::2], command.words[2::2], strict=False):
                    self.labels[label] = self.selection(command, number).stop
        if table := data.sections.get(kind.section):
            self._read_section(table)
        for command in script:
            self._apply(command)

    def of(self, table: Table, column: Reals) -> Integers:
        if not self.count:
            raise InputError(f"{self.path}: the header lacks its `{self.kind.name} types` line")
        return table.integers(column, f"the {self.kind.name} type", high=self.count)

    def values(self, types: Integers) -> Reals:
        """One row for each name in `kind.values`, one column for each of `types`."""
        values = self._values[types - 1]
        if (missing := np.isnan(values[:, 0])).any():
            kind = self.kind
            raise InputError(
                f"{self.path}: {kind.name} type {types[missing][0]} has no "
                f"{' and '.join(kind.values)}. Add a {kind.section} section, or give the input "
                f"script that has its `{kind.command}` line with --coefficients"
            )
        return values.T

    def _read_labels(self, table: Table) -> None:
        types = self.of(table, table.numbers(("type", None))["type"])
        table.order(types, "type")
        for row, text in enumerate(table.rows):
            label = text.split()[1]
            if label in self.labels or label[0] in "0123456789*":
                raise table.error(row, f"label {excerpt(label)} is taken, or starts like a number")
            self.labels[label] = int(types[row])

    def _read_section(self, table: Table) -> None:
        style = style_in(table.comment)
        layout: tuple[str | None, ...] = ("type", *self.kind.values)
        # Under a hybrid style, each row names its own.
        named = [[*row.split(), ""][1] for row in table.rows] if self.kind is not ATOM else [""]
        if style == "hybrid" or style_in(named[0]) == "harmonic":
            layout = ("type", None, *self.kind.values)
            for row, name in enumerate(named):
                if style_in(name) != "harmonic":
                    raise table.error(row, self._not_harmonic(name))
        elif self.kind is not ATOM and _OTHER_STYLES.fullmatch(style):
            raise table.error(0, self._not_harmonic(style))
        columns = table.numbers(layout, self.labels)
        types = self.of(table, columns.pop("type"))
        table.order(types, "type")
        self._values[types - 1] = np.stack(list(columns.values()), axis=1)

    def _apply(self, command: Command) -> None:
        kind = self.kind
        if command.name == f"{kind.name}_style" and kind is not ATOM and self.count:
            if style_in(command.words[0]) not in ("harmonic", "hybrid"):
                raise command.error(self._not_harmonic(command.words[0]))
        elif command.name == kind.command and self.count:
            named = style_in([*command.words, ""][1]) if kind is not ATOM else ""
            if named == "harmonic":
                command = replace(command, words=[command.words[0], *command.words[2:]])
            elif _OTHER_STYLES.fullmatch(named):
                raise command.error(self._not_harmonic(named))
            if len(command.words) != 1 + len(kind.values):
                raise command.error(f"expected `{kind.command} TYPE {' '.join(kind.values)}`")
            values = [command.number(index) for index in range(1, len(command.words))]
            self._values[self.selection(command, command.words[0])] = values

    def selection(self, command: Command, word: str) -> slice:
        """The rows of a label, a type, or a range such as `*` or `2*5`."""
        if match := _RANGE.fullmatch(str(self.labels.get(word, word))):
            first, star, last = match.groups()
            low, high = int(first or 1), int((last or self.count) if star else first or 0)
            if 1 <= low <= high <= self.count and (star or not last):
                return slice(low - 1, high)
        raise command.error(
            f"{excerpt(word)} is not among the {self.count} {self.kind.name} types of {self.path}"
        )

    def _not_harmonic(self, style: str) -> str:
        return f"{self.kind.name} style {excerpt(style)} is not supported; gmds has harmonic only"


def style_in(comment: str) -> str:
    """The style that a comment starts with, without an accelerator's suffix."""
    match = _STYLE.match(comment.lower())
    return _ACCELERATOR.sub("", match[0]) if match else ""
