"""A dataset on disk: its manifest, and run folders that appear whole or not at all."""

import fcntl
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from gmds import parallel
from gmds.datasets.plan import Plan
from gmds.errors import InputError, newer_format
from gmds.io.atomic import write_json

FORMAT_VERSION = 1
MANIFEST = "dataset.json"
UNFINISHED = ".partial-"


def run_folder(root: Path, index: int) -> Path:
    return root / f"run-{index:04d}"


@contextmanager
def opened(root: Path, plan: Plan) -> Iterator[None]:
    """Start a dataset or continue one with the same plan, and keep other jobs out meanwhile."""
    with ExitStack() as stack:

        def prepare() -> None:
            stack.enter_context(_locked(root))
            _adopt(root, plan)

        parallel.on_root(prepare)
        yield


@contextmanager
def building(folder: Path) -> Iterator[Path]:
    """Yield a hidden folder, which becomes `folder` if the block succeeds."""
    scratch = folder.with_name(UNFINISHED + folder.name)
    scratch.mkdir()
    try:
        yield scratch
        scratch.rename(folder)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def _locked(root: Path) -> Iterator[None]:
    if root.exists() and not root.is_dir():
        raise InputError(f"{root} is a file; give a folder for the dataset")
    root.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(root, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InputError(
            f"another job is writing to {root}; wait for it, or share the work with mpiexec"
        ) from None
    except OSError:
        pass  # some cluster file systems have no locks
    try:
        yield
    finally:
        os.close(descriptor)


def _adopt(root: Path, plan: Plan) -> None:
    wanted = json.loads(json.dumps(plan.to_dict()))
    if any(root.glob("run-*")):
        stored, asked = _flat(_read_plan(root)), _flat(wanted)
        changes = [
            f"{k} {stored.get(k)} (now {asked.get(k)})"
            for k in asked | stored
            if stored.get(k) != asked.get(k)
        ]
        if changes:
            raise InputError(
                f"{root} holds runs made with {', '.join(changes)}; give the same settings to "
                "continue it, or choose another folder"
            )
    else:
        if (root / MANIFEST).exists():
            _read_plan(root)  # never replace a file that is not ours
        write_json(root / MANIFEST, {"format_version": FORMAT_VERSION, "plan": wanted})
    for leftover in root.glob(f"{UNFINISHED}run-*"):
        shutil.rmtree(leftover)


def _read_plan(root: Path) -> dict[str, Any]:
    path = root / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["format_version"] <= FORMAT_VERSION:
            return {**manifest["plan"], "protocol": dict(manifest["plan"]["protocol"])}
    except (FileNotFoundError, ValueError, LookupError, TypeError) as error:
        raise InputError(
            f"{root} is not a gmds dataset, or its {MANIFEST} is damaged; choose another folder"
        ) from error
    raise newer_format(f"dataset {root}", manifest["format_version"], FORMAT_VERSION)


def _flat(plan: dict[str, Any]) -> dict[str, Any]:
    own = {name: value for name, value in plan.items() if name != "protocol"}
    return {**plan["protocol"], "langevin_seed": plan["protocol"].get("seed"), **own}
