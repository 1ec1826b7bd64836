"""Data parallelism over the ranks of `mpiexec`. MPI carries the sums, so no port is opened."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from torch import Tensor

from gmds import parallel


@contextmanager
def summing_over_ranks() -> Iterator[Callable[[Tensor], object]]:
    """Yield a function that replaces a CPU tensor by its sum over all ranks."""
    yield parallel.add_up
