"""Reading the thermodynamic output in a LAMMPS log, in the line, multi or yaml style."""

import math
import re
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import islice

from gmds.io.atomic import PathLike
from gmds.io.table import to_number
from gmds.io.text import TruncatedError, numbered_lines

Row = dict[str, float]  # by column, in lower case

_MARK = re.compile(r"\s*(LAMMPS \(\d+ \w+ \d{4}[^)]*\)\s*$|Per MPI rank memory|Loop time of)")
_MULTI_STEP = re.compile(r"-+\s*Step\s+(\d+)\s*-")
_MULTI_VALUE = re.compile(r"(\S+)\s*=\s*(\S+)")


def is_log(path: PathLike) -> bool:
    with closing(numbered_lines(path)) as lines:
        return any(_MARK.match(line) for _, line in islice(lines, 200))


def read_thermo(path: PathLike) -> list[Row]:
    """The rows in order of step. A step that goes back replaces what it overtakes, as in a dump."""
    rows: list[Row] = []
    with suppress(TruncatedError):
        for row in _rows(path):
            while rows and rows[-1]["step"] >= row["step"]:
                rows.pop()
            rows.append(row)
    return rows


def _rows(path: PathLike) -> Iterator[Row]:
    names: list[str] = []
    block: Row = {}  # in the multi style, a row is yielded first and then filled
    for _, line in numbered_lines(path):
        if not line.endswith("\n"):
            return  # a killed run's last number may be cut short
        line = line.strip().removeprefix("keywords:").removeprefix("- [")
        words = [word.strip("'") for word in re.split(r"[\s,]+", line.strip(" [],")) if word]
        values = [to_number(word) for word in words]
        if started := _MULTI_STEP.match(line):
            names, block = [], {"step": float(started[1])}
            yield block
        elif line.startswith("Loop time"):
            names, block = [], {}
        elif block:
            found = ((name, to_number(text)) for name, text in _MULTI_VALUE.findall(line))
            block.update({name.lower(): value for name, value in found if value is not None})
        elif "Step" in words and not any(v is not None for v in values) and line[0] != "#":
            names = [word.lower() for word in words]
        elif names and len(values) == len(names) and None not in values:
            row = {n: v for n, v in zip(names, values, strict=True) if v is not None}
            if math.isfinite(row["step"]):
                yield row
