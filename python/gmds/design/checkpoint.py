"""A design's progress, and the file from which it resumes."""

import json
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gmds.design.goals import Measurement
from gmds.design.state import State
from gmds.design.variables import Array
from gmds.errors import InputError, newer_format
from gmds.io.atomic import replacing
from gmds.protocol import LATER_FIELDS

FORMAT_VERSION = 1  # of the design folder: this file and result.json
FILE_NAME = "checkpoint.npz"


@dataclass(frozen=True, kw_only=True)
class Progress:
    state: State
    initial: Measurement
    # One for each validation: its epoch, and `predicted`, `validated` and `miss`, or an `error`.
    rounds: tuple[dict[str, Any], ...] = ()
    confirmed: Array | None = None  # the design of the round with the smallest miss
    design_seconds: float = 0.0
    validation_seconds: float = 0.0

    def replace(self, **changes: Any) -> "Progress":
        return replace(self, **changes)


@dataclass(frozen=True)
class Checkpoint:
    """`identity` holds all that must be the same for the design to go on."""

    path: Path
    identity: dict[str, Any]

    def save(self, progress: Progress) -> None:
        values = {**vars(progress), **vars(progress.state)}
        del values["state"]
        arrays = {name: v for name, v in values.items() if isinstance(v, np.ndarray)}
        rest = {name: v for name, v in values.items() if name not in arrays}
        text = json.dumps({"format_version": FORMAT_VERSION, "identity": self.identity, **rest})
        with replacing(self.path) as scratch, scratch.open("wb") as file:
            np.savez(file, allow_pickle=False, json=np.array(text.encode()), **arrays)

    def load(self) -> Progress | None:
        if not self.path.exists():
            return None
        try:
            with self.path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                values = dict(archive)
            values |= json.loads(values.pop("json").item())
            self._require_match(values.pop("format_version"), values.pop("identity"))
            values |= {name: tuple(values[name]) for name in ("history", "rounds")}
            state = State(**{name: values.pop(name) for name in State.__dataclass_fields__})
            return Progress(state=state, **values)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{self.path} is damaged; run without --resume to start again"
            ) from error

    def _require_match(self, version: int, identity: dict[str, Any]) -> None:
        if version > FORMAT_VERSION:
            raise newer_format(str(self.path), version, FORMAT_VERSION)
        current = json.loads(json.dumps(self.identity))
        # An older checkpoint lacks the settings that came later.
        used = [name for name, value in current.items() if value]
        for name, value in (dict.fromkeys([*LATER_FIELDS, *used]) | identity).items():
            if current.get(name) != value:
                brief = not isinstance(value, list | dict) and name != "network"
                detail = f" was {value}, not {current.get(name)}" if brief else " has changed"
                raise InputError(
                    f"cannot resume the design in {self.path.parent}: its {name}{detail}. Repeat "
                    "the first command, or run without --resume to start again"
                )
