"""Streaming the frames of a LAMMPS text dump."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmds.checks import NO_TILT
from gmds.errors import GmdsWarning, InputError
from gmds.io.atomic import PathLike
from gmds.io.table import Integers, Reals, Table
from gmds.io.text import TruncatedError, error_at, excerpt, numbered_lines
from gmds.units import UNITS

GOOD_DUMP = "dump ID all custom N FILE id type xu yu"

# A frame's items in LAMMPS's order. The first two are optional.
_ITEMS = ("UNITS", "TIME", "TIMESTEP", "NUMBER OF ATOMS", "BOX BOUNDS", "ATOMS")
_COORDINATES = ("u", "", "su", "s")  # suffixes of x, y and z
_LARGEST = 1e100  # squares of anything larger overflow
_FLATNESS = 1e-3  # the largest |z| in box edges; without `fix enforce2d`, z wanders a little


@dataclass(frozen=True, kw_only=True)
class Frame:
    step: int
    time: float | None
    units: str | None
    origin: Reals  # (D,) the lower corner
    cell: Reals  # (D, D) with the edges as columns
    periodic: tuple[bool, ...]
    printed_box: Reals  # the numbers that those two came from
    coordinates: Reals  # (N, D) as printed, in order of atom id
    scaled: tuple[bool, ...]  # per axis: printed as a fraction of the box
    others: int = 0  # atoms that were left out

    @property
    def box(self) -> Reals:
        return self.cell.diagonal()

    @property
    def offsets(self) -> Reals:
        """From the lower corner."""
        offsets = self.coordinates - self.origin
        if not any(self.scaled):
            return offsets
        return np.where(self.scaled, self.coordinates, offsets / self.box) @ self.cell.T


def first_step(path: PathLike) -> int | None:
    """The step of the first frame, or None if this is no dump of atoms."""
    step, previous = None, ""
    with closing(numbered_lines(path)) as lines:
        for _, (_, line) in zip(range(20), lines, strict=False):
            text = " ".join(line.split())
            if previous == "ITEM: TIMESTEP" and text.isascii() and text.isdigit():
                step = int(text[:20])
            elif text == "ITEM: NUMBER OF ATOMS":
                return step
            previous = text or previous
    return None


def read_frames(
    path: PathLike, ids: Integers, dimension: int = 2, others: bool = False
) -> Iterator[Frame]:
    """Each whole frame, checked against the atom `ids`. Cut-off ones are dropped with a warning.

    With `others`, any further atoms are left out.
    """
    items: dict[str, Table] = {}
    cuts, count = 0, len(ids)
    for item in _items(path):
        restarted = item is not None and any(
            _ITEMS.index(name) >= _ITEMS.index(item.name) for name in items
        )
        if item is None or restarted:
            items, cuts = {}, cuts + 1
        if item is None:
            continue
        items[item.name] = item
        if item.name == "NUMBER OF ATOMS" and item.rows:
            count = _count(item, len(ids), others)
        elif item.name == "ATOMS" and len(item.rows) == count:
            yield _frame(items, ids, dimension)
            items = {}
    if cuts or items:
        message = f"{path}: dropped a frame that is cut off, as when a run is killed"
        warnings.warn(message, GmdsWarning, stacklevel=2)


def _items(path: PathLike) -> Iterator[Table | None]:
    """Each `ITEM:` with its whole rows, and None where a line stops short."""
    item = None
    room, unfinished = 3, False
    try:
        for number, line in numbered_lines(path):
            if line[-1] != "\n" and not _looks_whole(line, item):
                unfinished = not line.isspace()
            elif "ITEM:" in line:
                if item is not None:
                    yield item
                    room = max(room, _stated_count(item) or 0)
                # After a kill, a run that appends starts in the middle of a line.
                remnant, _, heading = line.rpartition("ITEM:")
                if remnant.strip():
                    yield None
                item = _start_item(path, number, heading)
            elif line.isspace() or line[0] == "#":
                continue
            elif item is None:
                raise error_at(path, number, f"a dump starts with `ITEM:`, not {excerpt(line)}")
            elif len(item.rows) < room:
                item.rows.append(line)
                item.lines.append(number)
            else:
                raise error_at(path, number, f"{item.name} has more rows than there are atoms")
    except TruncatedError:
        unfinished = True
    if item is not None:
        yield item
    if unfinished:
        yield None


def _looks_whole(line: str, item: Table | None) -> bool:
    """An editor may strip the last newline. A cut would leave the last number short."""
    words = line.split()
    if item is None or not item.rows or len(words) != len(item.comment.split()) or not words:
        return False
    lengths = [len(row.split()[-1].lstrip("-")) for row in item.rows]
    return item.name == "ATOMS" and len(words[-1].lstrip("-")) >= float(np.median(lengths)) - 1


def _start_item(path: PathLike, number: int, heading: str) -> Table:
    heading = " ".join(heading.split())
    for name in _ITEMS:
        if heading == name or heading.startswith(name + " "):
            return Table(path, name, comment=heading.removeprefix(name))
    raise error_at(path, number, f"{excerpt(heading)} is no item of a `dump atom` or `dump custom`")


def _stated_count(item: Table) -> int | None:
    text = item.rows[0].strip() if item.name == "NUMBER OF ATOMS" and item.rows else ""
    return int(text) if text.isascii() and text.isdigit() and len(text) < 11 else None


def _count(item: Table, known: int, others: bool) -> int:
    count = _stated_count(item) or 0
    if count == known or (others and count > known):
        return count
    more = ". To leave atoms out, use `gmds train --preset forces`, or read_trajectory with a log"
    raise item.error(
        0,
        f"the dump has {excerpt(item.rows[0])} atoms, but the data file has {known}. Use the "
        f"data file of this run, and dump all atoms into one file: `{GOOD_DUMP}`"
        f"{more * (count > known)}",
    )


def _frame(items: dict[str, Table], ids: Integers, dimension: int) -> Frame:
    atoms = items["ATOMS"]
    for name, rows in (("UNITS", 1), ("TIME", 1), ("TIMESTEP", 1), ("BOX BOUNDS", 3)):
        found = len(items[name].rows) if name in items else 0
        if found != rows and (name in items or name not in _ITEMS[:2]):
            raise atoms.error(0, f"this frame's `ITEM: {name}` has {found} lines, not {rows}")
    units = items["UNITS"].rows[0].strip() if "UNITS" in items else None
    if units is not None and units not in UNITS:
        raise items["UNITS"].error(0, f"{excerpt(units)} is no LAMMPS unit style")
    step = items["TIMESTEP"]
    box = _box(items["BOX BOUNDS"], dimension)
    coordinates, scaled = _coordinates(atoms, ids, box["cell"])
    return Frame(
        step=int(step.integers(step.numbers(("step",))["step"], "the step", 0, 2**53)[0]),
        time=float(items["TIME"].numbers(("time",))["time"][0]) if "TIME" in items else None,
        units=units,
        **box,
        coordinates=coordinates,
        scaled=scaled,
        others=len(atoms.rows) - len(ids),
    )


def _box(item: Table, dimension: int) -> dict[str, Any]:
    words = item.comment.split()
    if "abc" in words:
        columns = item.numbers(("x", "y", "z", "origin"))
    else:
        columns = item.numbers(("low", "high", "tilt") if "xy" in words else ("low", "high"))
    printed = np.stack(list(columns.values()), axis=1)[:dimension]
    item.refuse(np.abs(printed).max(axis=1) > _LARGEST, "the box is absurdly large")
    if "abc" in words:
        origin, cell = columns["origin"], np.stack([columns[axis] for axis in "xyz"])
        turned = np.abs(np.tril(cell, -1)).max(axis=0) > NO_TILT * np.abs(cell).max()
        item.refuse(turned, "the box is turned; dump with `dump_modify ID triclinic/general no`")
    else:  # a tilted box is given by its bounding box
        xy, xz, yz = columns.get("tilt", np.zeros(3))
        origin = columns["low"] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
        cell = np.diag(columns["high"] - [max(0, xy, xz, xy + xz), max(0, yz), 0] - origin)
        cell[np.triu_indices(3, 1)] = xy, xz, yz
    edges = cell.diagonal()[:dimension]
    item.refuse(edges < 1 / _LARGEST, "the box edge is {:g}; it must be positive", edges)
    boundaries = [word for word in words if len(word) == 2 and set(word) <= set("pfsm")]
    periodic = tuple(word == "pp" for word in [*boundaries, *["pp"] * 3][:dimension])
    return {
        "origin": origin[:dimension],
        "cell": np.triu(cell[:dimension, :dimension]),
        "periodic": periodic,
        "printed_box": printed[:, :2]
        if "abc" not in words
        else np.column_stack([origin[:dimension], edges]),
    }


def _coordinates(atoms: Table, ids: Integers, cell: Reals) -> tuple[Reals, tuple[bool, ...]]:
    names, axes = atoms.comment.split(), "xyz"[: len(cell)]
    used = [next((axis + s for s in _COORDINATES if axis + s in names), "") for axis in axes]
    if not (all(used) and "id" in names):
        good = GOOD_DUMP + " zu" * (len(cell) == 3)
        raise atoms.error(
            0,
            f"the columns {excerpt(atoms.comment)} lack the id, {', '.join(axes[:-1])} or "
            f"{axes[-1]}; use `{good}`",
        )
    scaled = tuple("s" in name for name in used)
    if len(set(scaled)) > 1 and np.triu(cell, 1).any():
        raise atoms.error(
            0, f"in a tilted box, all coordinates must be scaled or none; use `{GOOD_DUMP}`"
        )
    columns = atoms.numbers([name if name in ("id", *used, "z", "zu") else None for name in names])
    for name in used:
        atoms.refuse(np.abs(columns[name]) > _LARGEST, f"{name} is absurdly large")
    if len(cell) == 2 and (z := columns.get("z", columns.get("zu"))) is not None:
        lifted = np.abs(z - np.median(z)) > _FLATNESS * cell.diagonal().min()
        atoms.refuse(
            lifted,
            "z is {:g}, but the data file is 2D; use `dimension 2` and `fix ID all enforce2d`",
            z,
        )
    coordinates = np.stack([columns[name] for name in used], axis=1)
    if not np.array_equal(columns["id"], ids):
        found = atoms.integers(columns["id"], "the atom id")
        order = atoms.order(found, "atom id")
        order = order[np.isin(found[order], ids)]
        if len(order) < len(ids):
            raise _stranger(atoms, found, ids)
        coordinates = coordinates[order]
    return coordinates, scaled


def _stranger(atoms: Table, found: Integers, ids: Integers) -> InputError:
    if len(found) > len(ids):
        return atoms.error(
            0,
            f"atom {ids[np.isin(ids, found).argmin()]} of the data file is not in this frame; the "
            "junctions must have the same ids in both",
        )
    row = int(np.isin(found, ids).argmin())
    return atoms.error(
        row,
        f"atom {found[row]} is not in the data file. Use the data file of this run; if the run "
        "renumbers atoms, make one with `write_data` after `reset_atoms id`",
    )
