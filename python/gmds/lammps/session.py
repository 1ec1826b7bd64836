"""A private, silent LAMMPS instance that Ctrl-C can stop."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gmds.errors import LammpsError


class Session:
    """One serial LAMMPS, also under `mpiexec`, where each rank gets its own."""

    def __init__(self) -> None:
        from mpi4py import MPI  # isort: skip
        from lammps import lammps

        silent = ["-screen", "none", "-log", "none", "-nocite"]
        # Python cannot handle a signal on a thread that is inside LAMMPS. And LAMMPS sets the
        # OpenMP thread count of the thread that starts it, which torch would then follow.
        self._thread = ThreadPoolExecutor(1)
        self.lammps = self._thread.submit(lammps, cmdargs=silent, comm=MPI.COMM_SELF).result()
        self.lammps.set_show_error(False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.lammps.force_timeout()
        self._thread.shutdown()
        self.lammps.close()

    def run(self, commands: Iterable[str]) -> None:
        failure = self._thread.submit(self.lammps.commands_list, list(commands)).exception()
        if failure is not None:
            message = " ".join(str(failure).split("Last input line")[0].split())
            raise LammpsError(f"LAMMPS stopped: {message}") from failure

    def positions(self, dimension: int = 2) -> NDArray[np.float64]:
        """(N, D) in order of atom id, wrapped as LAMMPS holds them."""
        count = self.lammps.get_natoms()
        ids = self.lammps.numpy.extract_atom("id")[:count]
        return self.lammps.numpy.extract_atom("x")[np.argsort(ids), :dimension]
