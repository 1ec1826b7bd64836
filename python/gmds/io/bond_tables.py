"""The files of `bond_style table`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gmds.errors import InputError
from gmds.io.table import Table, to_number
from gmds.io.text import error_at, excerpt, numbered_lines, writing
from gmds.laws import BondTable

MAX_POINTS = 1_000_000


class TableFile:
    """Sections by keyword."""

    def __init__(self, path: Path) -> None:
        self.path = path
        lines = ((number, line.partition("#")[0].strip()) for number, line in numbered_lines(path))
        self._lines = [(number, text) for number, text in lines if text]
        self._starts: dict[str, int] = {}
        for index, (_, text) in enumerate(self._lines[:-1]):
            self._starts.setdefault(text.split()[0], index + 1)

    def read(self, keyword: str, style: str, points: int | None) -> BondTable:
        """As LAMMPS does: splines through the file's rows, taken at `points` even places."""
        from scipy.interpolate import CubicSpline

        if keyword not in self._starts:
            raise InputError(f"{self.path} has no table named {excerpt(keyword)}")
        start = self._starts[keyword]
        number, heading = self._lines[start]
        count, slopes = self._settings(number, heading)
        rows = self._lines[start + 1 : start + 1 + count]
        if len(rows) < count:
            raise error_at(
                self.path, number, f"{count} rows are promised, but the file ends after {len(rows)}"
            )
        table = Table(
            self.path, f"table {keyword}", [text for _, text in rows], [line for line, _ in rows]
        )
        lengths, energies, forces = table.numbers((None, "length", "energy", "force")).values()
        table.refuse(
            np.append(lengths[0] < 0, np.diff(lengths) <= 0),
            "the length {:g} must be above the one before, and not negative",
            lengths,
        )
        first, last = slopes or (np.diff(forces) / np.diff(lengths))[[0, -1]].tolist()
        places = np.linspace(lengths[0], lengths[-1], points or count)
        energy = CubicSpline(lengths, energies, bc_type=((1, -forces[0]), (1, -forces[-1])))
        force = CubicSpline(lengths, forces, bc_type=((1, first), (1, last)))
        return BondTable(style, places, energy(places), force(places), (first, last))

    def _settings(self, number: int, heading: str) -> tuple[int, list[float]]:
        words, found = heading.split(), {}
        while words and (size := {"N": 1, "FP": 2, "EQ": 1}.get(words[0])):
            values = [
                v
                for word in words[1 : 1 + size]
                if (v := to_number(word)) is not None and np.isfinite(v)
            ]
            if len(values) < size:
                break
            found[words[0]], words = values, words[1 + size :]
        count = found.get("N", [0.0])[0]
        if words or not (2 <= count <= MAX_POINTS and count.is_integer()):
            raise error_at(
                self.path,
                number,
                f"expected `N ROWS [FP LOW HIGH] [EQ R0]`, not {excerpt(heading)}",
            )
        return int(count), found.get("FP", [])


def write_tables(path: Path, tables: Sequence[BondTable]) -> None:
    """Their keywords are T1, T2 and so on."""
    with writing(path) as file:
        file.write(
            f"# Written by gmds, for bond_style table {tables[0].style} {len(tables[0].lengths)}\n"
        )
        for index, table in enumerate(tables, start=1):
            first, last = map(float, table.end_slopes)
            file.write(f"\nT{index}\nN {len(table.lengths)} FP {first!r} {last!r}\n\n")
            rows = np.stack([table.lengths, table.energies, table.forces], axis=1).tolist()
            file.writelines(f"{k} {r!r} {e!r} {f!r}\n" for k, (r, e, f) in enumerate(rows, start=1))
