"""Writing files so that a crash or a full disk leaves the old file or the new one, never half."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gmds.errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path beside `path`, and move it there if the block succeeds."""
    target = Path(path)
    require_writable(target)
    final = Path(os.path.realpath(target))  # a link stays a link
    final.parent.mkdir(parents=True, exist_ok=True)
    scratch = final.with_name(f".partial-{os.getpid()}-{target.name}")
    try:
        yield scratch
        with scratch.open("rb") as written:
            os.fsync(written.fileno())
        scratch.replace(final)
    except OSError as error:
        if error.filename in (None, str(scratch)):
            error.filename = str(target)
        raise
    finally:
        scratch.unlink(missing_ok=True)


def require_writable(path: PathLike) -> None:
    """Raise if no file can be written at `path`. Call it before long work, too."""
    target = Path(path)
    if target.exists() and not target.is_file():
        kind = "a folder" if target.is_dir() else "a device or a pipe"
        raise InputError(f"{target} is {kind}; give the name of a file to write")
    folder = next(parent for parent in Path(os.path.realpath(target)).parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        fault = "not writable" if folder.is_dir() else "a file, not a folder"
        raise InputError(f"cannot write {target}: {folder} is {fault}; choose another place")


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: PathLike, value: Any) -> None:
    write_text(path, json.dumps(value, indent=2, allow_nan=False) + "\n")


def refuse_overwriting(output: PathLike, *inputs: PathLike) -> None:
    """Raise if `output` is one of `inputs`, under any name, or cannot be written."""
    require_writable(output)
    for source in inputs:
        if Path(output).exists() and Path(source).exists() and Path(output).samefile(source):
            raise InputError(f"writing {output} would overwrite the input {source}; rename it")
