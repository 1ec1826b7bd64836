"""Simulate and design disordered elastic networks.

Names load on first use, because `lmp` and `gmds --help` import this package and torch is slow.
"""

from importlib import import_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_HOMES = {
    "BranchWarning": "errors",
    "ConvergenceError": "errors",
    "GmdsError": "errors",
    "GmdsWarning": "errors",
    "InputError": "errors",
    "LammpsError": "errors",
    "LennardJones": "protocol",
    "Network": "network",
    "PairForces": "pair_forces",
    "Protocol": "protocol",
    "Simulator": "simulator.rollout",
    "Trajectory": "trajectory",
    "compress": "engines",
    "optimize": "api",
    "optimize_many": "sweep",
    "poisson_ratio": "observables",
    "train": "training.train",
    "tune": "training.tuning",
    "youngs_modulus": "observables",
}
_SUBMODULES = ("design", "io", "observables")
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
