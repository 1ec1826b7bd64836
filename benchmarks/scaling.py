"""Time per bead as networks grow, for a slow compression and a design: tables of docs/speed.md."""

import argparse
import json
import re
import shutil
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from networks import KINDS, network_file
from timing import in_turns, table, timed

# The default model takes no step this long. One linear solve follows the run, outside its loop.
SLOW = """
units metal
dimension ${dimension}
atom_style bond
bond_style harmonic
special_bonds lj 1 1 1
comm_modify cutoff 2.2
neighbor 0.3 bin
read_data ${data}
timestep $(0.001/v_rate)
fix coarse all gmds ${model} erate -${rate}
variable iterations equal f_coarse[3]
fix each all vector 1 v_iterations
run 10
print "RESULT $(atoms) $(sum(f_each))"
"""


def fix_words(data: Path, rate: float, model: str) -> list[object]:
    script = data.with_name("in.scaling")
    script.write_text(SLOW)
    dimension = 3 if data.name.startswith("3D") else 2
    variables = {"data": data, "rate": rate, "model": model, "dimension": dimension}
    words = [word for item in variables.items() for word in ("-var", *item)]
    return ["lmp", "-in", script, "-log", "none", *words]


def slow_compression(data: Path) -> tuple[float, float, float]:
    """Microseconds per bead, iterations, and megabytes."""
    done = timed(*fix_words(data, 1e-9, "none"))
    beads, iterations = map(float, re.findall(r"^RESULT (\S+) (\S+)", done.output, re.M)[0])
    loop = float(re.findall(r"Loop time of (\S+)", done.output)[-1])
    return 1e6 * loop / beads, iterations, done.megabytes


def design(data: Path) -> tuple[float, float, float, float]:
    """The search's microseconds per bead and epochs, and the command's seconds and megabytes."""
    output = data.with_name("design")
    shutil.rmtree(output, ignore_errors=True)
    done = timed("gmds", "design", data, "--poisson", -0.3, "--no-validate", "-o", output)
    result = json.loads((output / "result.json").read_text())
    beads = int(re.findall(r"(\d+) atoms", data.read_text())[0])
    return 1e6 * result["seconds"]["design"] / beads, result["epochs"], done.seconds, done.megabytes


def rows(
    job: Callable[[Path], tuple[float, ...]], kind: str, files: dict[int, list[Path]]
) -> Iterator[list[object]]:
    """Medians over each size's networks."""
    jobs = {
        path: (1, partial(job, path))
        for paths in zip(*files.values(), strict=True)
        for path in paths
    }
    found, first = in_turns(jobs), None
    for size, paths in files.items():
        each = np.array([found[path][0] for path in paths])
        per_bead, *others = np.median(each, axis=0)
        first = first or statistics.median(each[:, 0])
        span = f"{per_bead:.3g} ({each[:, 0].min():.3g} to {each[:, 0].max():.3g})"
        yield [kind, size, span, f"{per_bead / first:.2f}", *(f"{v:.4g}" for v in others)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[5000, 50_000])
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--seeds", type=int, default=3, help="networks of each kind and size")
    parser.add_argument("--no-designs", action="store_true")
    parser.add_argument("--output", type=Path, default=Path("build/bench"))
    arguments = parser.parse_args()
    folder, slow, designs = arguments.output.resolve(), [], []
    for kind in arguments.kinds:
        seeds = [0] if kind == "3D" else range(arguments.seeds)  # which are slow to make
        files = {
            size: [network_file(folder, kind, size, seed) for seed in seeds]
            for size in arguments.sizes
        }
        slow += rows(slow_compression, kind, files)
        if kind in ("jammed", "diluted") and not arguments.no_designs:
            designs += rows(design, kind, files)
    first = ["Network", "Beads", "µs per bead", "× the smallest"]
    print(table([*first, "Iterations", "MB"], slow), end="\n\n")
    if designs:
        print(table([*first, "Epochs", "Whole command (s)", "MB"], designs), end="\n\n")


if __name__ == "__main__":
    main()
