"""gmds against plain LAMMPS, in one run. Prints the tables of docs/speed.md, and draws its plot."""

import argparse
import json
import shutil
import statistics
from collections.abc import Iterator
from functools import partial
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
from compressions import Method, Outcome, compress, molecular_dynamics
from matplotlib.figure import Figure
from networks import network_file
from timing import CORES, in_turns, medians, table, timed

import gmds

SHORT = 1000  # beads below which every method is quick
LARGE = 20_000  # beads from which the slow methods are scaled from a part of the run
REFERENCE_MD, TUNED_MD, FIX = (
    molecular_dynamics(0.01),
    molecular_dynamics(2),
    Method("default", 100),
)
STEPS = (2, 10, 25, 50, 100, 250)
SWEEPS = {
    "MD": [molecular_dynamics(step) for step in (0.25, 0.5, 1, 2)],
    "minimize": [Method("minimize")],
    "fix gmds none": [Method("none", step) for step in STEPS],
    "fix gmds default": [Method("default", step) for step in STEPS],
}


class Contest:
    """Every method on one network."""

    def __init__(self, data: Path, size: int, repeats: int) -> None:
        large = size >= LARGE
        self.beads = gmds.Network.read(data).n_beads
        self.rows = {
            "reference MD": Method("MD", 0.01, share=0.005) if large else REFERENCE_MD,
            "hand-tuned MD": TUNED_MD,
            "`minimize`": Method("minimize"),
            "`default`, step 100": FIX,
            "`none`, step 100": Method("none", 100),
            "`default`, step 2": Method("default", 2),
            "`none`, step 2": Method("none", 2),
            "`paper`, step 2": Method(
                "paper", 2, share=1 if size < SHORT else 0.01 if large else 0.06
            ),
        }
        if large:
            del self.rows["`minimize`"]  # it takes over a minute
        self.truth = molecular_dynamics(0.25) if large else REFERENCE_MD
        self.swept = not large
        counts = dict.fromkeys([m for ms in SWEEPS.values() for m in ms] if self.swept else [], 1)
        counts |= dict.fromkeys([*self.rows.values(), self.truth], 1)
        # Only the quick ones are repeated: a run of many seconds averages by itself.
        quick = [TUNED_MD, FIX, Method("none", 100)] + [Method("default", 2)] * (not large)
        counts |= dict.fromkeys(quick, repeats * (3 if size < SHORT else 1))
        self.runs = in_turns({m: (n, partial(compress, m, data)) for m, n in counts.items()})

    def median(self, method: Method, quantity: str = "loop") -> float:
        return statistics.median(getattr(run, quantity) for run in self.runs[method])

    def errors(self, method: Method) -> tuple[float, float] | None:
        """In ν, and relative in the final displacement."""
        found: Outcome = self.runs[method][0]
        truth: Outcome = self.runs[self.truth][0]
        if found.displacement is None or method == self.truth:
            return None
        error = np.linalg.norm(found.displacement - truth.displacement)
        return abs(found.ratio - truth.ratio), float(error / np.linalg.norm(truth.displacement))

    def lines(self) -> Iterator[list[object]]:
        for title, method in self.rows.items():
            loop, errors = self.median(method), self.errors(method)
            yield [
                self.beads,
                title + " †" * (method.share < 1),
                _short(loop),
                _short(self.median(TUNED_MD) / loop),
                _short(self.median(self.rows["reference MD"]) / loop),
                _short(self.median(method, "process")),
                f"{self.median(method, 'megabytes'):.0f}",
                *((f"{errors[0]:.5f}", f"{errors[1]:.2%}") if errors else ("", "")),
            ]


def _short(value: float) -> str:
    return np.format_float_positional(value, precision=2 + (value >= 1), fractional=False, trim="-")


def plot(contests: list[Contest], path: Path) -> None:
    figure = Figure(figsize=(4.5 * len(contests), 6.4), layout="constrained")
    grid = figure.subplots(2, len(contests), squeeze=False, sharex="col", sharey="row")
    for column, contest in zip(grid.T, contests, strict=True):
        column[0].set_title(f"{contest.beads} beads")
        column[1].set_xlabel("loop time to 1% strain (s)")
        for row, axes in enumerate(column):
            for title, methods in SWEEPS.items():
                points = [(contest.median(m), contest.errors(m)[row]) for m in methods]
                axes.loglog(*zip(*points, strict=True), "o-", label=title, markersize=4)
                for method, point in zip(methods, points, strict=True):
                    if method.kind in ("MD", "default"):
                        offset = {"xytext": (3, 4), "textcoords": "offset points"}
                        axes.annotate(f"{method.step:g}", point, fontsize=7, **offset)
    grid[0, 0].set_ylabel("error in ν")
    grid[1, 0].set_ylabel("relative error in the final displacement")
    entries = grid[0, 0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=4, title="Numbers are timesteps")
    figure.savefig(path, dpi=90)


def designs(networks: dict[int, Path], contests: dict[int, Contest], folder: Path) -> str:
    def design(data: Path) -> tuple[float, float, float]:
        output = _fresh(folder / "design")
        done = timed("gmds", "design", data, "--poisson", -0.3, "-o", output)
        seconds = json.loads((output / "result.json").read_text())["seconds"]
        return seconds["design"], seconds["validation"], done.seconds

    rows = []
    for size in (size for size in networks if size < LARGE):
        # A short reference run is repeated beside the designs.
        jobs = {"design": (5, partial(design, networks[size]))}
        jobs["reference"] = (5 * (size < SHORT), partial(compress, REFERENCE_MD, networks[size]))
        results = in_turns(jobs)
        *parts, whole = np.median(results["design"], axis=0)
        runs = results["reference"] or contests[size].runs[REFERENCE_MD]
        reference = statistics.median(run.process for run in runs)
        rows.append(
            [contests[size].beads, *map(_short, [*parts, whole, reference, whole / reference])]
        )
    times = ["Search (s)", "Validation (s)", "Whole command (s)", "One reference run (s)"]
    return table(["Beads", *times, "Ratio"], rows)


def two_cores(data: Path, beads: int, folder: Path, repeats: int) -> str:
    def fix(step: float, **cores: int) -> float:
        return compress(Method("default", step), data, **cores).loop

    def dataset(**cores: int) -> float:
        return timed(
            "gmds", "dataset", "-o", _fresh(folder / "runs"), "--count", 8, **cores
        ).seconds

    ways = ({}, {"ranks": 2}, {"threads": 2})
    rows = []
    for title, job, count, n_ways in (
        (f"Fix on {beads} beads, step 100", partial(fix, 100), repeats, 3),
        (f"Fix on {beads} beads, step 2", partial(fix, 2), repeats, 3),
        ("`gmds dataset --count 8`", dataset, 1, 2),
    ):
        jobs = {f"{title} {way}": partial(job, **way) for way in ways[:n_ways]}
        one, *two = medians(jobs, count).values()
        rows.append([title, _short(one), *(f"{one / time:.2f}" for time in two), ""][:4])
    return table(["Work", "One core (s)", "Speed-up, 2 ranks", "Speed-up, 2 threads"], rows)


def start_up() -> str:
    """The wheel's `lmp` is a script that loads plugins; the same is run with none to load."""
    launch = "from lammps.executable import lmp; lmp()"
    hidden = "import importlib.metadata as m; m.entry_points = lambda **_: []; "
    empty = ("-log", "none", "-in", "/dev/null")
    jobs = {
        "`gmds --help`": ("gmds", "--help"),
        "`lmp` with the plugin": ("python", "-c", launch, *empty),
        "`lmp` without it": ("python", "-c", hidden + launch, *empty),
    }
    times = medians({title: lambda w=words: timed(*w).seconds for title, words in jobs.items()}, 15)
    return table(["Start", "Seconds"], [(title, f"{time:.3f}") for title, time in times.items()])


def _fresh(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[200, 5000, 50_000])
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--output", type=Path, default=Path("build/bench"))
    arguments = parser.parse_args()
    folder = arguments.output.resolve()
    networks = {size: network_file(folder, "jammed", size) for size in arguments.sizes}

    def show(text: str) -> None:
        print(text, end="\n\n", flush=True)

    show(f"gmds {gmds.__version__}, LAMMPS {distribution('lammps').version}")
    contests = {size: Contest(path, size, arguments.repeats) for size, path in networks.items()}
    header = ["Beads", "Method", "Loop (s)", "× tuned MD", "× reference", "Process (s)", "MB"]
    lines = [line for contest in contests.values() for line in contest.lines()]
    show(table([*header, "Error in ν", "Error in u"], lines))
    if swept := [contest for contest in contests.values() if contest.swept]:
        plot(swept, folder / "speed.png")
        show(designs(networks, contests, folder))
    if len(CORES) > 1:
        middle = min(networks, key=lambda size: abs(size - 5000))
        show(two_cores(networks[middle], middle, folder, arguments.repeats))
    show(start_up())


if __name__ == "__main__":
    main()
