"""Rows of numbers that remember their lines, so that an error can point at one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gmds.errors import InputError
from gmds.io.atomic import PathLike
from gmds.io.text import error_at, excerpt

MAX_INTEGER = 2**31 - 1  # LAMMPS's largest atom id

Reals = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]


@dataclass
class Table:
    """A section of a data file, or the atoms of one frame. No row is blank or has a comment."""

    path: PathLike
    name: str
    rows: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    comment: str = ""

    def error(self, row: int, message: str) -> InputError:
        return error_at(self.path, self.lines[row], message)

    def refuse(self, bad: Mask, message: str, *values: NDArray) -> None:
        """Raise at the first bad row, with that row's `values` put into `message`."""
        if bad.any():
            row = int(bad.argmax())
            raise self.error(row, message.format(*(column[row] for column in values)))

    def numbers(
        self, columns: Sequence[str | None], labels: Mapping[str, int] | None = None
    ) -> dict[str, Reals]:
        """Finite values by column name. None skips a column; `labels` may stand for a "type"."""
        used = [index for index, name in enumerate(columns) if name is not None]
        names = [name for name in columns if name is not None]
        self._require_width(columns)
        converters: dict[int | str, Callable[[str], object]] = {}
        if labels and "type" in columns:
            converters[columns.index("type")] = lambda word: labels.get(word, word)
        try:
            values = np.loadtxt(
                self.rows, usecols=used, ndmin=2, comments=None, converters=converters or None
            )
        except ValueError:
            values = np.array([self._slowly(row, columns, labels) for row in range(len(self.rows))])
        for name, column in zip(names, values.T, strict=True):
            self.refuse(~np.isfinite(column), f"{name} is {{}}, not a finite number", column)
        return dict(zip(names, values.T, strict=True))

    def integers(self, values: Reals, name: str, low: int = 1, high: int = MAX_INTEGER) -> Integers:
        bad = (values != np.round(values)) | (values < low) | (values > high)
        self.refuse(bad, f"{name} is {{:.12g}}, not a whole number from {low} to {high}", values)
        return values.astype(np.int64)

    def order(self, keys: Integers, name: str) -> Integers:
        """The rows by ascending key. No key may come twice."""
        order = np.argsort(keys, kind="stable")
        repeated = np.zeros(len(keys), dtype=bool)
        repeated[order[1:]] = np.diff(keys[order]) == 0
        self.refuse(repeated, f"{name} {{}} comes twice in {self.name}", keys)
        return order

    def _require_width(self, columns: Sequence[str | None]) -> None:
        for row, text in enumerate(self.rows):
            if len(text.split()) != len(columns):
                layout = " ".join(name or "…" for name in columns)
                raise self.error(
                    row,
                    f"a row of {self.name} needs {len(columns)} values ({layout}), "
                    f"but this one is {excerpt(text)}",
                )

    def _slowly(
        self, row: int, columns: Sequence[str | None], labels: Mapping[str, int] | None
    ) -> list[float]:
        """One row that NumPy may have refused: it knows neither line numbers nor Fortran's 1d0."""
        values = []
        for name, word in zip(columns, self.rows[row].split(), strict=True):
            if name == "type" and labels and word in labels:
                values.append(float(labels[word]))
            elif name is not None:
                if (value := to_number(word)) is None:
                    kind = "a number or a known type label" if name == "type" else "a number"
                    raise self.error(row, f"{name} is {excerpt(word)}, not {kind}")
                values.append(value)
        return values


def to_number(word: str) -> float | None:
    try:
        return None if "_" in word else float(word.lower().replace("−", "-").replace("d", "e"))
    except ValueError:
        return None
