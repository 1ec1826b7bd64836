"""A static predictor on disk: a NumPy archive of weights and JSON metadata, with no pickle."""

import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import torch

from gmds.errors import InputError, newer_format
from gmds.io.atomic import PathLike, replacing
from gmds.paper.static.predictor import StaticPredictor
from gmds.simulator.model_file import SHIPPED_FOLDER, ModelFile

FORMAT_VERSION = 1
MARK = "gmds_static"
SHIPPED_NAMES = ("default", "static")
_DAMAGE = (zipfile.BadZipFile, zlib.error, LookupError, ValueError, TypeError, RuntimeError)


def write_predictor(path: PathLike, predictor: torch.nn.Module, metadata: dict[str, Any]) -> None:
    arrays: dict[str, Any] = {k: v.numpy() for k, v in predictor.state_dict().items()}
    arrays[MARK] = np.array(json.dumps({"format_version": FORMAT_VERSION, **metadata}))
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)


def read_predictor(model: PathLike) -> tuple[StaticPredictor, ModelFile]:
    path = SHIPPED_FOLDER / "static.npz" if model in SHIPPED_NAMES else Path(model)
    if not path.is_file():
        raise InputError(
            f"static predictor {path} does not exist; give a file, or default for the shipped one"
        )
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
            metadata = json.loads(archive[MARK].item())
            if metadata["format_version"] <= FORMAT_VERSION:
                weights = {k: torch.tensor(archive[k]) for k in archive.files if k != MARK}
                predictor = StaticPredictor(
                    **metadata["architecture"], n_strains=len(metadata["strains"])
                )
                predictor.load_state_dict(weights)
                return predictor.eval().requires_grad_(False), ModelFile(path, metadata, weights)
    except (*_DAMAGE, EOFError) as error:
        raise InputError(
            f"{path} is not a static predictor, or is damaged; a simulator's model file belongs "
            "with engine gmds"
        ) from error
    raise newer_format(f"static predictor {path}", metadata["format_version"], FORMAT_VERSION)
