"""Running real LAMMPS, and finding the plugin.

`lmp` imports this module at every start, so it must stay free of slow imports.
"""

import ctypes
import os
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path


def plugin_path() -> Path:
    """The file to give to LAMMPS's `plugin load`."""
    # An editable install keeps compiled files apart from the sources, so ask for one of them.
    core = find_spec("gmds._core")
    if core is None or core.origin is None:
        raise ImportError("gmds was installed without its compiled part; run `pip install .`")
    return Path(core.origin).with_name("gmdsplugin.so")


def plugin_directory() -> str:
    """The `lammps.plugins` entry point, which `import lammps` calls."""
    _load_mpi()
    return str(plugin_path().parent)


def _load_mpi() -> None:
    """The LAMMPS wheel adds its MPI's folder to LD_LIBRARY_PATH, too late for this process."""
    folder = os.environ.get("LD_LIBRARY_PATH", "").rpartition(os.pathsep)[2]
    for library in ("libmpi.so.12", str(Path(folder, "libmpi.so.12"))):
        with suppress(OSError):  # LAMMPS then says what it misses
            ctypes.CDLL(library)
            return
