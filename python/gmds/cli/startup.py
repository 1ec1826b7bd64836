"""Starting quickly. Only the command does this: a library must leave its host's process alone."""

import ctypes
import gc
import os
from contextlib import suppress

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h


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
