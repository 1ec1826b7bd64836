"""A training checkpoint: a NumPy archive of plain arrays and JSON, with no pickle."""

import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gmds.errors import InputError, newer_format
from gmds.io.atomic import PathLike, replacing
from gmds.simulator.model_file import CHECKPOINT_MARK

FORMAT_VERSION = 2


@dataclass(frozen=True, kw_only=True, eq=False)
class Checkpoint:
    metadata: dict[str, Any]  # what the model file will hold
    losses: list[float]  # one per finished epoch
    weights: dict[str, Tensor]
    optimizer: dict[str, Tensor]  # Adam's state, as "<parameter index>.<name>"


def write_checkpoint(path: PathLike, checkpoint: Checkpoint) -> None:
    header = {
        "format_version": FORMAT_VERSION,
        "metadata": checkpoint.metadata,
        "losses": checkpoint.losses,
    }
    arrays: dict[str, Any] = {CHECKPOINT_MARK: np.array(json.dumps(header))}
    for group in ("weights", "optimizer"):
        for name, tensor in getattr(checkpoint, group).items():
            arrays[f"{group}.{name}"] = tensor.cpu().numpy()
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)


def read_checkpoint(path: PathLike) -> Checkpoint:
    if not Path(path).is_file():
        raise InputError(f"checkpoint {path} does not exist")
    try:
        with np.lib.npyio.NpzFile(Path(path).open("rb"), own_fid=True) as archive:
            header = json.loads(archive[CHECKPOINT_MARK].item())
            if header["format_version"] <= FORMAT_VERSION:
                return Checkpoint(
                    metadata=header["metadata"],
                    losses=header["losses"],
                    weights=_group(archive, "weights."),
                    optimizer=_group(archive, "optimizer."),
                )
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError, EOFError) as error:
        raise InputError(
            f"{path} is not a gmds checkpoint, or is damaged; `gmds train -o NAME.pt` writes one "
            "as NAME.checkpoint.npz"
        ) from error
    raise newer_format(f"checkpoint {path}", header["format_version"], FORMAT_VERSION)


def _group(archive: Any, prefix: str) -> dict[str, Tensor]:
    names = (name for name in archive.files if name.startswith(prefix))
    return {name.removeprefix(prefix): torch.tensor(archive[name]) for name in names}
