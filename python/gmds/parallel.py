"""Spreading independent items over the ranks of `mpiexec`. Without it, MPI is never started.

Every rank calls `spread` and `on_root` in the same order, and every rank gets their results.
"""

import errno
import os
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from gmds.errors import GmdsError

if TYPE_CHECKING:
    from torch import Tensor

Item = TypeVar("Item")
Value = TypeVar("Value")

LAUNCHER_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
POLL_SECONDS = 0.005  # MPI's own waits spin, which takes a core from a rank that has work


@dataclass(frozen=True)
class Outcome(Generic[Value]):
    """What one item gave: a value, or the error that it raised."""

    value: Value | None = None
    error: Exception | None = None

    def result(self) -> Value:
        """The value; raises the error if there was one."""
        if self.error is not None:
            raise self.error
        return self.value  # type: ignore[return-value]


def rank() -> int:
    world = _world()
    return 0 if world is None else world.rank


def size() -> int:
    world = _world()
    return 1 if world is None else world.size


def is_root() -> bool:
    return rank() == 0


def is_disk_full(error: Exception | None) -> bool:
    return isinstance(error, OSError) and error.errno in NO_ROOM


@contextmanager
def one_thread() -> Iterator[None]:
    """Ranks then do not fight over cores, and sums do not depend on how many there are."""
    import torch

    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def on_root(work: Callable[[], Value]) -> Value:
    """Call `work` on rank 0 alone. Every rank returns its value, or raises its error."""
    if size() == 1:
        return work()
    return _share(_attempt(work) if is_root() else None).result()


def add_up(tensor: "Tensor") -> None:
    """Replace a contiguous CPU tensor by its sum over all ranks, with the same bits on each."""
    if size() == 1:
        return
    from mpi4py import MPI

    values = tensor.detach().numpy()
    _meet()
    _world().Reduce(MPI.IN_PLACE if is_root() else values, values if is_root() else None)
    _world().Bcast(values)


def spread(
    work: Callable[[Item], Value],
    items: Iterable[Item],
    *,
    progress: Callable[[int, int, str], None] | None = None,
) -> list[Outcome[Value]]:
    """Call `work` on each item, on whichever rank is free, and return outcomes in item order.

    Items must be the same on all ranks, and values must pickle. Rank 0 calls `progress`.
    A full disk would fail all further items too, so they get its error without being started.
    """
    todo = list(items)
    ledger = _Ledger(len(todo), progress)

    def attempt(index: int) -> Outcome[Value]:
        return _attempt(lambda: work(todo[index]))

    if size() == 1:
        ledger.work_through(attempt)
        return ledger.outcomes
    try:
        if is_root():
            threads = ThreadPoolExecutor(1)
            serving = threads.submit(_serve, ledger)
            ledger.work_through(attempt)
            serving.result()
            threads.shutdown()
        else:
            _work_for_root(attempt)
    except BaseException as error:
        # The other ranks would wait for this one for ever.
        interrupted = isinstance(error, KeyboardInterrupt)
        if not interrupted:
            traceback.print_exc()
        _world().Abort(130 if interrupted else 1)
    return _share(ledger.outcomes)


class _Ledger:
    """Which items have been handed out, and what came back."""

    def __init__(self, count: int, progress: Callable[[int, int, str], None] | None) -> None:
        self.outcomes: list[Outcome[Any]] = [Outcome()] * count
        self._waiting: Iterator[int] = iter(range(count))
        self._done = self._failed = 0
        self._progress = progress
        self._lock = threading.Lock()

    def take(self) -> int | None:
        with self._lock:
            return next(self._waiting, None)

    def record(self, index: int, outcome: Outcome[Any]) -> None:
        with self._lock:
            self.outcomes[index] = outcome
            self._done += 1
            self._failed += outcome.error is not None
            if is_disk_full(outcome.error):
                for waiting in self._waiting:
                    self.outcomes[waiting] = outcome
            if self._progress:
                remark = f"{self._failed} failed" if self._failed else ""
                self._progress(self._done, len(self.outcomes), remark)

    def work_through(self, attempt: Callable[[int], Outcome[Any]]) -> None:
        while (index := self.take()) is not None:
            self.record(index, attempt(index))


def _serve(ledger: _Ledger) -> None:
    """Hand out items from a thread, so that rank 0 can work too."""
    working = size() - 1
    while working:
        worker, finished = _receive()
        if finished is not None:
            ledger.record(*finished)
        index = ledger.take()
        _world().send(index, dest=worker)
        working -= index is None


def _work_for_root(attempt: Callable[[int], Outcome[Any]]) -> None:
    _world().send((rank(), None), dest=0)
    while (index := _receive()) is not None:
        _world().send((rank(), (index, attempt(index))), dest=0)


def _attempt(work: Callable[[], Value]) -> Outcome[Value]:
    try:
        return Outcome(value=work())
    except Exception as error:
        if size() == 1 or isinstance(error, GmdsError | OSError):
            return Outcome(error=error)
        return Outcome(error=GmdsError(f"{type(error).__name__}: {error}"))  # it may not pickle


def _receive() -> Any:
    while not (message := _world().improbe()):
        time.sleep(POLL_SECONDS)
    return message.recv()


def _meet() -> None:
    arrival = _world().Ibarrier()
    while not arrival.Test():
        time.sleep(POLL_SECONDS)


def _share(value: Any) -> Any:
    _meet()
    return _world().bcast(value)


@cache
def _world() -> Any:
    """A communicator of our own, or None when no launcher started several ranks."""
    launched = max(int(os.environ.get(name, 1)) for name in LAUNCHER_VARIABLES)
    if launched == 1 and "PMIX_RANK" not in os.environ:
        return None
    from mpi4py import MPI

    if MPI.COMM_WORLD.size < launched:
        raise GmdsError(
            f"{launched} ranks were launched, but mpi4py sees {MPI.COMM_WORLD.size}: the launcher "
            f"is from another MPI than {MPI.get_vendor()[0]}. Use the mpiexec beside gmds"
        )
    if MPI.Query_thread() < MPI.THREAD_MULTIPLE:
        raise GmdsError("gmds needs an MPI library with MPI_THREAD_MULTIPLE")
    return MPI.COMM_WORLD.Dup()
