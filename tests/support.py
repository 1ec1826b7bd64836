"""Paths and commands that many tests use."""

import os
import subprocess
import sys
import warnings
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
PLAIN = REFERENCE / "networks" / "plain.data"
AUXETIC = REFERENCE / "networks" / "auxetic.data"
FIXTURES = ROOT / "tests" / "fixtures"
FAULTS = ROOT / "tests" / "faults" / "inputs"
BIN = Path(sys.executable).parent


def command_line(program, *arguments, ranks=1):
    launcher = [BIN / "mpiexec", "-n", ranks] if ranks > 1 else []
    return [str(word) for word in (*launcher, BIN / program, *arguments)]


def run(program, *arguments, ranks=1, status=0, cwd=None, timeout=300, env=None):
    """Run an installed program such as gmds or lmp, and check its exit status unless None."""
    done = subprocess.run(
        command_line(program, *arguments, ranks=ranks),
        cwd=cwd,
        env={**os.environ, **(env or {})},
        capture_output=True,
        stdin=subprocess.DEVNULL,
        text=True,
        timeout=timeout,
    )
    assert status in (None, done.returncode), done.stdout[-2000:] + done.stderr[-2000:]
    return done


@contextmanager
def warnings_raised():
    """Yields a list, which afterwards holds every warning's text."""
    texts = []
    with warnings.catch_warnings(record=True, action="always") as raised:
        yield texts
    texts.extend(str(each.message) for each in raised)
