"""Reading a model file: a TorchScript archive with JSON metadata.

Python never runs the stored code or unpickles anything. The metadata lists each weight with its
checksum, which finds it among the archive's raw tensors.
"""

import hashlib
import json
import math
import zipfile
import zlib
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gmds.errors import InputError, newer_format
from gmds.io.atomic import PathLike
from gmds.native import core
from gmds.simulator.graph import INVARIANT, PLANAR

FORMAT_VERSION = 2
METADATA_NAME = "gmds.json"
CHECKPOINT_MARK = "gmds_checkpoint"
SHIPPED_FOLDER = Path(__file__).parents[1] / "models"
SHIPPED = ("default", "paper", "sheet")
LIBRARIES = ("gmds", "torch", "torch-geometric", "lammps")  # whose versions a model records
LARGEST_MODEL = 1 << 30


@dataclass(frozen=True, eq=False)
class ModelFile:
    path: Path
    metadata: dict[str, Any]
    weights: dict[str, Tensor]

    @property
    def view(self) -> str:
        return view_of(self.metadata)


def view_of(metadata: dict[str, Any]) -> str:
    """Format 1 states none."""
    return INVARIANT if metadata.get("view") == INVARIANT else PLANAR


def model_path(model: PathLike) -> Path:
    return SHIPPED_FOLDER / f"{model}.pt" if model in SHIPPED else Path(model)


def read_model(model: PathLike) -> ModelFile:
    """Open a file or a shipped name, or raise an InputError that says what it is instead."""
    if model in SHIPPED:
        shipped = _read_shipped(model)
        weights = {name: weight.clone() for name, weight in shipped.weights.items()}
        return ModelFile(shipped.path, deepcopy(shipped.metadata), weights)
    return _read(Path(model), trusted=False)


@cache
def _read_shipped(name: str) -> ModelFile:
    return _read(model_path(name), trusted=True)


def _read(path: Path, *, trusted: bool) -> ModelFile:
    if not path.is_file():
        raise InputError(
            f"model file {path} does not exist; give a file, default, paper, sheet or none"
        )
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            raise InputError(f"{path} is not a gmds model file; `gmds train` makes one")
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > LARGEST_MODEL:
                raise InputError(f"{path} is not a gmds model file: it holds over 1 GB")
            metadata = _read_metadata(archive, path)
            weights = _read_weights(archive, metadata.pop("weights"))
        # The fix would refuse it, and a user should not learn that only on the cluster.
        if not trusted and (objection := core.stored_code_objection(path.read_bytes())):
            raise InputError(f"model file {path} {objection}")
        return ModelFile(path, metadata, weights)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, *_MALFORMED) as error:
        raise damaged(path, error) from error


_MALFORMED = (LookupError, ValueError, TypeError, AttributeError, RuntimeError, EOFError, OSError)


def damaged(path: Path, reason: object) -> InputError:
    return InputError(
        f"model file {path} is damaged or cut short ({reason}); copy or export it again"
    )


def describe_weight(weight: Tensor) -> dict[str, Any]:
    values = weight.numpy()
    checksum = hashlib.sha256(values.tobytes()).hexdigest()
    return {"dtype": values.dtype.name, "shape": values.shape, "sha256": checksum}


def _read_metadata(archive: zipfile.ZipFile, path: Path) -> dict[str, Any]:
    names = {name.partition("/")[2] or name: name for name in archive.namelist()}
    if f"{CHECKPOINT_MARK}.npy" in names:
        raise InputError(
            f"{path} is a training checkpoint, not a model file; `gmds export` turns it into one"
        )
    if f"extra/{METADATA_NAME}" not in names:
        raise InputError(
            f"{path} is not a gmds model file: it has no gmds metadata; `gmds train` makes one"
        )
    metadata = json.loads(archive.read(names[f"extra/{METADATA_NAME}"]))
    if metadata["format_version"] > FORMAT_VERSION:
        raise newer_format(f"model file {path}", metadata["format_version"], FORMAT_VERSION)
    shortest, longest = metadata["step_range"]
    if not 0 < shortest <= longest < math.inf:
        raise ValueError(f"its step range is {metadata['step_range']}")
    return dict(metadata)


def _read_weights(archive: zipfile.ZipFile, listed: dict[str, Any]) -> dict[str, Tensor]:
    records = (archive.read(name) for name in archive.namelist() if "/data/" in name)
    by_checksum = {hashlib.sha256(record).hexdigest(): record for record in records}
    weights = {}
    for name, weight in listed.items():
        if weight["sha256"] not in by_checksum:
            raise ValueError(f"the weight {name} is missing")
        values = np.frombuffer(by_checksum[weight["sha256"]], dtype=weight["dtype"])
        weights[name] = torch.tensor(values.reshape(weight["shape"]))
    return weights
