"""Finding runs by their content: folders with a data file and a dump, and `.pt` trajectories."""

import json
import os
import re
import warnings
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from gmds.errors import GmdsWarning, InputError, newer_format
from gmds.io.atomic import PathLike, write_json
from gmds.io.dump_frames import first_step
from gmds.io.graph_frames import is_graph_file, is_model_file
from gmds.io.text import numbered_lines
from gmds.io.thermo_log import is_log
from gmds.protocol import Protocol

PROTOCOL_FILE = "protocol.json"
PROTOCOL_VERSION = 1
LOG_FILE = "log.lammps"

_HEADER = [
    re.compile(rf"^\s*[-+.\d][-+.\deE\s]*\s{key}\b") for key in ("atoms", r"(xlo\s+xhi|avec)")
]


@dataclass(frozen=True)
class RunFiles:
    folder: Path
    data: Path
    dumps: tuple[Path, ...]  # one file, or the parts of one dump; none if `data` is a trajectory
    coefficients: Path | None = None
    atom_style: str | None = None
    logs: tuple[Path, ...] = ()

    @property
    def path(self) -> Path:
        """What names the run, and finds it again."""
        return self.folder if self.dumps else self.data


def find_runs(
    paths: PathLike | Iterable[PathLike],
    *,
    coefficients: PathLike | None = None,
    atom_style: str | None = None,
) -> list[RunFiles]:
    """The runs in and below `paths`, each once and in a fixed order. Hidden names are skipped."""
    roots = [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))
    script = None if coefficients is None else Path(coefficients)
    runs: dict[Path, RunFiles] = {}
    for root in roots:
        found, orphans = _search(root, [], set()) if root.is_dir() else ([_single_file(root)], [])
        for files in found:
            files = replace(files, coefficients=script, atom_style=atom_style)
            runs.setdefault(files.path.resolve(), files)
        if not found:
            lacking = f"{orphans[0]} has a dump but no data file" if orphans else "it has no dump"
            raise InputError(
                f"no run in {root}: {lacking}. A run is a folder with one LAMMPS data file and "
                "one text dump, or a .pt trajectory"
            )
        for folder in orphans:
            warnings.warn(f"skipped {folder}: it has no data file", GmdsWarning, stacklevel=2)
    return list(runs.values())


def write_protocol(folder: PathLike, protocol: Protocol, **facts: Any) -> None:
    """Record how a run was made. `facts` are for the reader, and loading ignores them."""
    record = {"format_version": PROTOCOL_VERSION, "protocol": protocol.to_dict(), "facts": facts}
    write_json(Path(folder) / PROTOCOL_FILE, record)


def read_protocol(folder: PathLike) -> tuple[Protocol, dict[str, Any]] | None:
    """What `write_protocol` recorded in `folder`, if anything."""
    path = Path(folder) / PROTOCOL_FILE
    if not path.is_file():
        return None
    text = "".join(line for _, line in islice(numbered_lines(path), 10_000))
    try:
        record = json.loads(text)
        if not isinstance(record, dict) or "format_version" not in record:
            return None  # a user's own notes
        if (version := record["format_version"]) > PROTOCOL_VERSION:
            raise newer_format("it", version, PROTOCOL_VERSION)
        return Protocol.from_dict(record["protocol"]), dict(record.get("facts", {}))
    except (
        ValueError,
        TypeError,
        KeyError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        reason = error if isinstance(error, InputError) else f"it is damaged ({error}); delete it"
        raise InputError(f"cannot use {path}: {reason}") from error


def _single_file(path: Path) -> RunFiles:
    """Any `.pt` file passes, as reading it tells best what is wrong with it."""
    if path.is_file() and is_model_file(path):
        problem = "is a model file"
    elif path.is_file() and (path.suffix == ".pt" or is_graph_file(path)):
        return RunFiles(path.parent, path, ())
    else:
        problem = "is a file" if path.exists() else "does not exist"
    raise InputError(
        f"{path} {problem}; give a folder with a data file and a dump, or a .pt trajectory"
    )


def _search(folder: Path, above: list[Path], seen: set[Path]) -> tuple[list[RunFiles], list[Path]]:
    """Runs, and folders with a dump alone. `above` is a parent's data file that lacks a dump."""
    if folder.resolve() in seen:  # links may form a loop
        return [], []
    seen.add(folder.resolve())
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    kinds = {path: _kind(path) for path in entries if path.is_file()}
    own = [path for path, kind in kinds.items() if kind == "data"]
    dumps = tuple(path for path, kind in kinds.items() if kind == "dump")
    data = own or above
    if dumps:
        data = [path for path in data if _stem(path) == _stem(dumps[0])] or data
    if dumps and len(data) > 1:
        names = ", ".join(path.name for path in data[:3])
        raise InputError(
            f"{data[0].parent} has {len(data)} data files ({names}); keep only the one that the "
            "run started from, or that of the junctions to learn forces, and give each run its "
            "own folder"
        )
    logs = tuple(path for path, kind in kinds.items() if kind == "log" or path.name == LOG_FILE)
    found = [RunFiles(folder, data[0], dumps, logs=logs)] if dumps and data else []
    for path, kind in () if dumps else kinds.items():  # beside a dump, a .pt file is its copy
        if kind == "graphs":
            found.append(RunFiles(folder, path, ()))
        elif kind is None and path.suffix == ".pt" and not is_model_file(path):
            message = f"skipped {path}: it does not start as a list of PyTorch Geometric frames"
            warnings.warn(message, GmdsWarning, stacklevel=2)
    orphans = [folder] if dumps and not data else []
    for path in filter(Path.is_dir, entries):
        more, others = _search(path, [] if dumps else own, seen)
        found, orphans = found + more, orphans + others
    return found, orphans


def _stem(path: Path) -> str:
    return path.name.partition(".")[0]


def _kind(path: Path) -> str | None:
    try:
        if is_graph_file(path):
            return "graphs"
        if first_step(path) is not None:
            return "dump"
        if is_log(path):
            return "log"
        with closing(numbered_lines(path)) as lines:
            header = [line[:200] for _, line in islice(lines, 1, 200)]
    except InputError as error:
        if isinstance(error.__cause__, PermissionError):
            raise
        return None  # binary, like a restart file
    return "data" if all(any(map(key.match, header)) for key in _HEADER) else None
