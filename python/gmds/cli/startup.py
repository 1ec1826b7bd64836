"""Starting quickly. Only the command does this: a library must leave its host's process alone."""

import ctypes
import gc
import os
import sys
from contextlib import suppress
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# SciPy and torch import these at once, but only tests and compilers use them. torch's imports are
# circular, so its two must load in this order, and before what builds on them.
SELDOM_USED = ("numpy.f2py", "numpy.testing", "torch.export", "torch._meta_registrations")
BUILD_ON_THEM = ("torch_geometric", "torch._dynamo")
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h


class Deferred(ModuleType):
    """Stands for a module, and imports it when something in it is asked for."""

    def __getattr__(self, name: str) -> Any:
        if name == "__file__":  # `inspect` asks every module for this
            raise AttributeError(name)
        _load_deferred(self.__name__.partition(".")[0])
        return getattr(sys.modules[self.__name__], name)


def _load_deferred(package: str) -> None:
    waiting = [
        name
        for name in SELDOM_USED
        if name.startswith(package) and isinstance(sys.modules.get(name), Deferred)
    ]
    for name in waiting:
        del sys.modules[name]
        delattr(sys.modules[package], name.partition(".")[2])
    for name in waiting:
        import_module(name)


class Deferral:
    """A finder and loader for `sys.meta_path`, which answers once for each name."""

    def __init__(self) -> None:
        self.names = set(SELDOM_USED)

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        if name in BUILD_ON_THEM:
            import_module("torch")
            _load_deferred("torch")
        if name not in self.names:
            return None
        self.names.remove(name)
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        module.__class__ = Deferred


def defer_imports() -> None:
    sys.meta_path.insert(0, Deferral())


def _spare_the_imports(*_: object) -> None:
    """Before the first collection: what exists by then is modules, which stay."""
    gc.freeze()
    gc.callbacks.remove(_spare_the_imports)


def tune_process() -> None:
    # As in LAMMPS. Idle threads spin, which slows every other job and rank on the machine.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    # Importing torch makes a million objects; collecting among them would take a second.
    gc.set_threshold(200_000, 50, 100)
    gc.callbacks.append(_spare_the_imports)
    # Keep freed arrays for the next ones. Fresh pages cost more than the arithmetic on them.
    with suppress(AttributeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, 32 << 20)
        mallopt(M_TRIM_THRESHOLD, 256 << 20)
