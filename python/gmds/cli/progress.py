"""Progress on standard error: a live bar on a terminal, occasional lines in a batch log."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

SECONDS_BETWEEN_LINES = 2.0

Advance = Callable[[int, int, str], None]  # done, total, remark


@contextmanager
def progress(title: str) -> Iterator[Advance]:
    if not sys.stderr.isatty():
        yield _line_printer(title)
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

    remark_column = TextColumn("{task.description}", markup=False)
    columns = (TextColumn(title, markup=False), BarColumn(), MofNCompleteColumn(), remark_column)
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total, remark: bar.update(
            task, completed=done, total=total, description=remark
        )


def _line_printer(title: str) -> Advance:
    last = -math.inf

    def advance(done: int, total: int, remark: str) -> None:
        nonlocal last
        if done == total or time.monotonic() - last > SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            print(f"{title} {done}/{total} {remark}", file=sys.stderr, flush=True)

    return advance
