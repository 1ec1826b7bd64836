"""Learned forces against detailed LAMMPS models: the tables and picture of docs/learned-forces.md.

Each model is trained once, with the preset's own settings, and then scored on runs of other seeds.
"""

import argparse
import os
import statistics
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from compressions import Method, compress
from hidden_physics import CASES, QUICK, Case
from learning_picture import picture
from timing import in_turns, table, timed

import gmds
from gmds.datasets import with_struts
from gmds.design import Design
from gmds.simulator.model_file import read_model
from gmds.training.forces import export, without_network
from gmds.training.runs import find_runs, load_runs

TARGET = -0.4
ALLOWED_ERROR = 0.002  # of tuned molecular dynamics' ν
STEPS, PISTONS = (0.6, 0.8, 1.0, 1.2, 1.3, 1.4, 1.6), (15_000, 25_000, 50_000)


def trained(case: Case, folder: Path) -> tuple[dict[str, Path | str], float]:
    """The model and its two controls, and the CPU seconds that training took on one core."""
    model, constants = folder / "model.pt", folder / "constants.pt"
    record = folder / "seconds.txt"
    if not record.exists():
        runs = case.training_runs(folder)
        before = sum(os.times()[2:4])
        timed("gmds", "train", runs, "--preset", "forces", "-o", model, "--no-resume")
        record.write_text(f"{sum(os.times()[2:4]) - before}\n")
    stored = read_model(model)
    export(constants, without_network(stored.weights), stored.metadata)
    return {"none": "none", "constants": constants, "network": model}, float(record.read_text())


def answers(runs: Path, models: dict[str, Path | str]) -> dict[str, np.ndarray]:
    """ν and the last stress of each run, as LAMMPS and as each model give them."""
    truths = [run.trajectory for run in load_runs(find_runs([runs]), hidden=True)]
    found = {"LAMMPS": truths}
    for name, model in models.items():
        engine = gmds.Simulator(model)
        found[name] = [engine(run.network, run.protocol.replace(stride=None)) for run in truths]
    return {
        name: np.array([(gmds.poisson_ratio(run), run.stress[-1]) for run in each])
        for name, each in found.items()
    }


def errors(found: dict[str, np.ndarray]) -> Iterator[str]:
    truth = found["LAMMPS"]
    for name in ("none", "constants", "network"):
        ratio, stress = found[name].T
        yield f"{abs(ratio - truth[:, 0]).mean():.4f}, {abs(stress / truth[:, 1] - 1).mean():.1%}"


def detailed(network: gmds.Network, protocol: gmds.Protocol) -> gmds.Trajectory:
    return gmds.compress(with_struts(network), protocol, engine="lammps")


def designed(model: Path | str, seed: int) -> Design:
    protocol = QUICK.replace(stride=None)
    network = gmds.Network.jam(200, seed=seed)
    return gmds.optimize(
        network, poisson=TARGET, model=model, protocol=protocol, validator=detailed
    )


def corrections(designs: list[Design]) -> Iterator[list[object]]:
    for seed, design in enumerate(designs, start=1):
        first, last = design.rounds[0]["validated"], design.validated
        assert last is not None
        yield [
            seed,
            f"{first['poisson_ratio']:.4f}",
            f"{last['poisson_ratio']:.4f}",
            len(design.rounds),
        ]


def tuned(data: Path, truth: float) -> Method:
    for step in reversed(STEPS):
        for piston in PISTONS:
            with suppress(RuntimeError):
                method = Method("MD", step, piston * step, angles=True)
                if (
                    abs(compress(replace(method, guarded=True), data).ratio - truth)
                    <= ALLOWED_ERROR
                ):
                    return method
    raise RuntimeError(f"no step of molecular dynamics is accurate enough on {data}")


def speeds(model: Path | str, folder: Path, beads: int) -> Iterator[list[object]]:
    network = gmds.Network.jam(beads, seed=0)
    junctions, whole = folder / "junctions.data", folder / "detailed.data"
    network.write(junctions)
    with_struts(network).write(whole)
    truth = compress(Method("MD", 0.1, 5000, angles=True), whole).ratio
    peer = tuned(whole, truth)
    jobs = {f"hand-tuned MD, step {peer.step:g}": partial(compress, peer, whole)}
    for step in (100, 250, 1000):
        jobs[f"the fix, {1000 // step} steps"] = partial(
            compress, Method(str(model), step), junctions
        )
    results = in_turns({name: (5, job) for name, job in jobs.items()})
    loops = [statistics.median(run.loop for run in runs) for runs in results.values()]
    for (name, runs), loop in zip(results.items(), loops, strict=True):
        process = statistics.median(run.process for run in runs)
        error = abs(runs[0].ratio - truth)
        yield [
            beads,
            name,
            f"{loop:.3f}",
            f"{loops[0] / loop:.0f}",
            f"{process:.1f}",
            f"{error:.4f}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=300, help="of the unseen networks")
    parser.add_argument("--output", type=Path, default=Path("build/learning"))
    arguments = parser.parse_args()
    seed, rows, scored = arguments.seed, [], {}
    for name, case in CASES.items():
        folder = arguments.output.resolve() / name
        models, seconds = trained(case, folder)
        unseen = scored[name] = answers(case.unseen_runs(folder, seed + case.dimension - 2), models)
        large = answers(case.large_run(folder, seed), models)
        rows.append([case.title, len(unseen["none"]), *errors(unseen), f"{seconds:.0f}"])
        rows.append(["2000 junctions", 1, *errors(large), ""])
    print(table(["Hidden", "Networks", "`none`", "Constants", "Network", "Training (s)"], rows))
    folder = arguments.output.resolve() / "struts"
    model = folder / "model.pt"
    designs = [designed(model, each) for each in range(seed, seed + 3)]
    print(table(["Design", "No correction", "Corrected", "Validations"], corrections(designs)))
    picture(scored["struts"], designs[0])
    rows = [row for beads in (200, 2000) for row in speeds(model, folder, beads)]
    print(table(["Junctions", "Method", "Loop (s)", "× MD", "Process (s)", "Error in ν"], rows))


if __name__ == "__main__":
    main()
