"""The fix against hand-tuned molecular dynamics in 3D and between grips: a table of docs/speed.md.

Molecular dynamics gets the longest step and the barostat that keep ν within 0.002 of the truth.
"""

import argparse
import re
import statistics
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from compressions import guarded
from timing import in_turns, table, timed

import gmds

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
ALLOWED_ERROR = 0.002
TRUE_STEP, STEPS = 0.25, (1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 8)
STRAIN = 0.01
# The network first acts in the third step. Three steps between grips are beyond the model's range.
COARSE_STEPS = {"solid": (10, 4, 3), "sample": (10, 4)}
PISTONS = (15_000, 25_000, 50_000)  # damping times, per unit of step
GHOST_CUTOFF = 2.2  # no wider than the bonds need


def run(data: Path, engine: str, step: float = 1.0, piston: float = 25_000) -> tuple[float, float]:
    """Loop time and ν. `engine` is md, or a model, for which `step` is a strain."""
    solid = data.stem == "solid"
    script = (REFERENCE / ("in.loads" if solid else "in.grips")).read_text()
    script = re.sub(r"timestep 0\.0?5", f"timestep {step}", script).replace(
        "2000.0", str(piston * step)
    )
    script = script.replace("timestep 100.0", f"timestep {step / 1e-5}")
    script = script.replace("0.001/v_rate", f"{step}/v_rate")
    script = script.replace("change_box  all triclinic", "").replace(
        "cutoff 4.0", f"cutoff {GHOST_CUTOFF}"
    )
    data.with_name("in.bench").write_text(guarded(script))
    variables = {
        "data": data,
        "dim": 3,
        "ghost": GHOST_CUTOFF,
        "depth": 1.5,
        "model": engine,
        "engine": "md" if engine == "md" else "gmds",
    }
    words = [word for item in variables.items() for word in ("-var", *item)]
    output = timed(
        "lmp", "-in", data.with_name("in.bench"), "-log", "none", *words, cwd=REFERENCE
    ).output
    found = re.findall(r"^RESULT \w+ (\S+) (\S+) (\S+)", output, re.MULTILINE)[-1]
    ratio = (
        -(float(found[1]) + float(found[2])) / (2 * float(found[0])) if solid else float(found[0])
    )
    return float(re.findall(r"Loop time of (\S+)", output)[-1]), ratio


def tuned(data: Path, truth: float) -> tuple[float, float]:
    for step in reversed(STEPS):
        for piston in PISTONS if data.stem == "solid" else PISTONS[:1]:
            with suppress(RuntimeError):
                if abs(run(data, "md", step, piston)[1] - truth) <= ALLOWED_ERROR:
                    return step, piston
    raise RuntimeError(f"no step of molecular dynamics is accurate enough on {data}")


def rows(title: str, data: Path, repeats: int) -> Iterator[list[object]]:
    truth = run(data, "md", TRUE_STEP)[1]
    step, piston = tuned(data, truth)
    jobs = {f"hand-tuned MD, step {step:g}": partial(run, data, "md", step, piston)}
    for model, count in [*(("default", count) for count in COARSE_STEPS[data.stem]), ("none", 10)]:
        jobs[f"`{model}`, {count} steps"] = partial(run, data, model, STRAIN / count)
    results = in_turns({name: (repeats, job) for name, job in jobs.items()})
    loops = [statistics.median(loop for loop, _ in runs) for runs in results.values()]
    for (name, runs), loop in zip(results.items(), loops, strict=True):
        yield [
            title,
            name,
            f"{loop:.3f}",
            f"{loops[0] / loop:.1f}",
            f"{abs(runs[0][1] - truth):.5f}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--output", type=Path, default=Path("build/bench"))
    arguments = parser.parse_args()
    lines = []
    for name, title, network in (
        ("solid", "3D", gmds.Network.jam(4000, dimension=3)),
        ("sample", "Grips", gmds.Network.jam(5000, finite=True)),
    ):
        data = arguments.output.resolve() / f"{name}.data"
        network.write(data)
        lines += rows(f"{title}, {network.n_beads} beads", data, arguments.repeats)
    print(table(["Loading", "Method", "Loop (s)", "× tuned MD", "Error in ν"], lines))


if __name__ == "__main__":
    main()
