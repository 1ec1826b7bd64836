"""LAMMPS data and dump files, ASE, and stress curves.

Names load on first use, so that importing `gmds.io.atomic` does not import torch.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "read_curve": "io.curve",
    # A dump holds no stress, so the reader that completes it lives above the force field.
    "read_trajectory": "training.dumped",
    "write_dump": "io.dump_writer",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"gmds.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'gmds.io' has no attribute {name!r}")
