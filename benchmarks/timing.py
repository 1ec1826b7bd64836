"""Timing whole processes, on a chosen number of cores."""

import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple, TypeVar

BIN = Path(sys.executable).parent
CORES = sorted(os.sched_getaffinity(0))

# A small process of its own, because a child's peak memory starts at that of its parent.
STOPWATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.check_call(sys.argv[1:])
print("", time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""

Key = TypeVar("Key")
Value = TypeVar("Value")


class Finished(NamedTuple):
    output: str
    seconds: float
    megabytes: float  # the peak of the largest process


def timed(*words: object, ranks: int = 1, threads: int = 1, cwd: Path | None = None) -> Finished:
    """Run an installed program, or one at an absolute path."""
    launcher = [BIN / "mpiexec", "-n", ranks] if ranks > 1 else []
    command = [str(word) for word in (*launcher, BIN / str(words[0]), *words[1:])]
    done = subprocess.run(
        [sys.executable, "-S", "-c", STOPWATCH, *command],
        cwd=cwd,
        env={**os.environ, "OMP_NUM_THREADS": str(threads)},
        preexec_fn=lambda: os.sched_setaffinity(0, CORES[: ranks * threads]),
        capture_output=True,
        stdin=subprocess.DEVNULL,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stdout[-2000:]}{done.stderr}")
    seconds, kilobytes = map(float, done.stdout.split()[-2:])
    return Finished(done.stdout, seconds, kilobytes / 1024)


def in_turns(jobs: Mapping[Key, tuple[int, Callable[[], Value]]]) -> dict[Key, list[Value]]:
    """Run each job its number of times, in turns, so that a slow spell touches all alike."""
    results: dict[Key, list[Value]] = {key: [] for key in jobs}
    for turn in range(max(repeats for repeats, _ in jobs.values())):
        for key, (repeats, job) in jobs.items():
            if turn < repeats:
                print(f"{key}, run {turn + 1} of {repeats}", file=sys.stderr, flush=True)
                results[key].append(job())
    return results


def medians(jobs: Mapping[Key, Callable[[], float]], repeats: int) -> dict[Key, float]:
    results = in_turns({key: (repeats, job) for key, job in jobs.items()})
    return {key: statistics.median(values) for key, values in results.items()}


def table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    titles = list(header)
    lines = [titles, ["---"] * len(titles), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
