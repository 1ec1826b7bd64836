"""Reading a curve against strain from a CSV file, as spreadsheets save it."""

import csv
import math
import re
from itertools import islice, pairwise

import torch
from torch import Tensor

from gmds.errors import InputError
from gmds.io.atomic import PathLike
from gmds.io.table import to_number
from gmds.io.text import error_at, excerpt, numbered_lines

MAX_LINES = 100_000

_DELIMITERS = ("\t", ";", "|", ",", " ")  # the comma comes late: it may be a decimal mark
_HEADINGS = {"strain": "strain", "stress": "stress", "ratio": r"poisson|ratio|ν|\bnu\b"}
_ERROR_CELL = re.compile(r"#[^\sa-z,;]+[,;\t]")  # like #N/A, which is no comment
_THOUSANDS = re.compile("[\u00a0\u202f]")  # no-break spaces

Row = tuple[int, list[str]]


def read_curve(path: PathLike, quantity: str = "stress") -> tuple[Tensor, Tensor]:
    """Strain, and "stress" or Poisson's "ratio", by growing strain. Signs stay the file's."""
    if quantity not in ("stress", "ratio"):
        raise InputError(f"a curve is of stress or ratio, not {quantity!r}")
    lines = list(islice(numbered_lines(path), MAX_LINES + 1))
    if len(lines) > MAX_LINES:
        raise InputError(f"{path} is over the limit of {MAX_LINES:,} lines for a curve")
    splits = {delimiter: _split(lines, delimiter, quantity) for delimiter in _DELIMITERS}
    # The right delimiter gives numbers in more rows than the others.
    rows = max(splits.values(), key=lambda rows: sum(_is_data(cells) for _, cells in rows))
    start = next((index for index, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if start is None:
        raise InputError(f"{path} has no row with a strain and a {quantity}, such as `0.01,0.013`")
    columns, percent, start = _columns(path, rows, start, quantity)
    rows = rows[start:]
    _require_one_decimal_mark(path, rows, columns)
    points = sorted(
        ((*_point(path, row, columns, percent, quantity), row[0]) for row in rows),
        key=lambda p: abs(p[0]),
    )
    for (strain, stress, _), (next_strain, next_stress, line) in pairwise(points):
        if strain == next_strain and stress != next_stress:
            values = "stresses" if quantity == "stress" else "ratios"
            raise error_at(path, line, f"strain {strain:g} comes twice, with different {values}")
    distinct = list(dict.fromkeys(point[:2] for point in points))
    strains, stresses = torch.tensor(distinct, dtype=torch.float64).T.contiguous()
    return strains, stresses


def _split(lines: list[tuple[int, str]], delimiter: str, quantity: str) -> list[Row]:
    """The rows that are neither empty nor comments. A commented header still counts."""
    rows = []
    for number, line in lines:
        text = " ".join(line.split()) if delimiter == " " else line.rstrip("\n")
        if text.lstrip().startswith("#") and not _ERROR_CELL.match(text):
            if not all(re.search(_HEADINGS[name], text.lower()) for name in ("strain", quantity)):
                continue
            text = text.lstrip("# ")
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
        cells = [cell.strip() for cell in cells]
        if any(cells):
            rows.append((number, cells))
    return rows


def _value(cell: str) -> float | None:
    digits = _THOUSANDS.sub("", cell).removeprefix("'").removesuffix("%")
    value = to_number(digits.replace(",", "."))
    return value / 100 if value is not None and cell.endswith("%") else value


def _is_data(cells: list[str]) -> bool:
    return sum(_value(cell) is not None for cell in cells) >= 2


def _columns(
    path: PathLike, rows: list[Row], start: int, quantity: str
) -> tuple[list[int], bool, int]:
    """The two columns, whether strain is in percent, and the first data row."""
    line, cells = rows[start]
    wanted = ("strain", quantity)
    numeric = [index for index, cell in enumerate(cells) if _value(cell) is not None]
    columns, header, width = numeric, max(start - 1, 0), numeric[-1] + 1
    for index in reversed(range(start)):
        names = [cell.lower() for cell in rows[index][1]]
        found = [
            [i for i, cell in enumerate(names) if re.search(_HEADINGS[name], cell)]
            for name in wanted
        ]
        if all(found) and found[0] != found[1]:
            if max(map(len, found)) > 1:
                found = [[i for i in f if names[i] in wanted] or f for f in found]
            if max(map(len, found)) > 1:
                raise error_at(path, rows[index][0], f"keep one strain and one {quantity} column")
            columns, header, width = [found[0][0], found[1][0]], index, len(names)
            break
    _require_width(path, rows[start:], width)
    if len(columns) != 2:
        raise error_at(
            path, line, f"{len(columns)} columns; name two of them strain and {quantity}"
        )
    # A first point with a typing error must not pass for a title.
    while start > header + (header < start) and _has_value(rows[start - 1][1], columns):
        start -= 1
    labels = [cell for _, cells in rows[header:start] for cell in cells[columns[0] :][:1]]
    return columns, bool(re.search(r"%|percent", " ".join(labels).lower())), start


def _require_width(path: PathLike, rows: list[Row], width: int) -> None:
    for line, cells in rows:
        if any(cell.isdigit() for cell in cells[width:]):
            raise error_at(
                path,
                line,
                "this row has more values than there are columns; with decimal commas, separate "
                "the columns by semicolons",
            )


def _has_value(cells: list[str], columns: list[int]) -> bool:
    return any(_value(cells[index]) is not None for index in columns if index < len(cells))


def _require_one_decimal_mark(path: PathLike, rows: list[Row], columns: list[int]) -> None:
    cells = [(line, row[index]) for line, row in rows for index in columns if index < len(row)]
    numbers = [(line, cell) for line, cell in cells if re.match(r"[-+−]?[\d.,]+", cell)]
    commas = [(line, cell) for line, cell in numbers if "," in cell]
    if commas and any("." in cell for _, cell in numbers):
        line, cell = commas[0]
        raise error_at(
            path,
            line,
            f"{excerpt(cell)} is ambiguous, as the file has both points and commas in numbers; "
            "use one decimal mark and no thousands separator",
        )


def _point(
    path: PathLike, row: Row, columns: list[int], percent: bool, quantity: str
) -> tuple[float, float]:
    line, cells = row
    texts = [cells[index] if index < len(cells) else "" for index in columns]
    values = []
    for name, text in zip(("strain", quantity), texts, strict=True):
        if (value := _value(text)) is None or not math.isfinite(value):
            raise error_at(path, line, f"the {name} is {excerpt(text)}, not a finite number")
        values.append(value)
    strain = values[0] / 100 if percent and not texts[0].endswith("%") else values[0]
    if abs(strain) >= 1:
        raise error_at(path, line, f"strain {strain:g} is no fraction; write 1% as 0.01 or 1%")
    return strain, values[1]
