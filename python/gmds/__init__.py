"""Simulate and design disordered elastic networks.

Names load on first use, because `lmp` and `gmds --help` import this package and torch is slow.
"""

import sys
from importlib import import_module

from gmds.moved import Redirection

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

sys.meta_path.insert(0, Redirection())

_HOMES = {
    "BranchWarning": "errors",
    "ConvergenceError": "errors",
    "Elasticity": "elasticity",
    "GmdsError": "errors",
    "GmdsWarning": "errors",
    "InputError": "errors",
    "LammpsError": "errors",
    "Laws": "laws",
    "LennardJones": "protocol",
    "LinearEngine": "engines",
    "Network": "network",
    "PairForces": "pair_forces",
    "Protocol": "protocol",
    "RangeWarning": "errors",
    "Simulator": "simulator.rollout",
    "Support": "protocol",
    "Trajectory": "trajectory",
    "compress": "engines",
    "elastic": "elasticity",
    "optimize": "design.optimize",
    "optimize_many": "design.sweep",
    "poisson_ratio": "observables",
    "train": "training.train",
    "tune": "paper.tuning",
    "youngs_modulus": "observables",
}
_SUBMODULES = ("design", "elasticity", "io", "observables", "sheet")
__all__ = list(_HOMES)


def __getattr__(name: str) -> "Any":
    if name == "__version__":
        return import_module("importlib.metadata").version("gmds")
    if name in _SUBMODULES:
        return import_module(f"gmds.{name}")
    if name in _HOMES:
        return getattr(import_module(f"gmds.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'gmds' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*_HOMES, *_SUBMODULES]
