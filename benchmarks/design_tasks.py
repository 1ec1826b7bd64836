"""Runs each design task on fresh networks, and prints the tables of docs/design.md.

Every figure is measured by LAMMPS with the reference protocol, unless the task says otherwise.
mpiexec spreads the work.
"""

import argparse
import math
import re
import resource
import statistics
import time
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any

import torch
from timing import table

import gmds
from gmds import parallel
from gmds.cli.progress import progress
from gmds.design import Design
from gmds.design.objectives import Target

SEEDS = (1001, 1002, 1003)
RESPONSE_SEEDS = (2001, 2002, 2003)  # the search for responses was developed on the others
POCKET_SHARE = 0.15
POSITIONS = {"vary": "positions"}
STIFFNESS = {"vary": "stiffness", "stiffness_range": (0.1, 1.9)}
LJ = {"lj": gmds.LennardJones()}


def pocket(network: gmds.Network) -> tuple[int, float]:
    """Around the first bead."""
    beads = torch.arange(network.n_beads)
    distances = network.separation(0 * beads, beads).norm(dim=1)
    return int(network.ids[0]), float(distances.quantile(POCKET_SHARE))


def parabola(first: float, last: float) -> tuple[torch.Tensor, torch.Tensor]:
    """A curve whose secant modulus goes from `first` to `last`."""
    strain = torch.linspace(0, 0.01, 21, dtype=torch.float64)
    return strain, strain * torch.linspace(first, last, 21)


TASKS: dict[str, dict[str, Any]] = {
    "ν = −0.3": {"poisson": -0.3},
    "ν = −0.1, positions, RMSD ≤ 0.3": {"poisson": -0.1, "max_rmsd": 0.3, **POSITIONS},
    "ν = −0.4, positions": {"poisson": -0.4, **POSITIONS},
    "ν = −0.25, stiffness ± 90%": {"poisson": -0.25, **STIFFNESS},
    "ν = −0.8": {"poisson": -0.8},
    "ν = −0.5 on both axes": {"poisson": -0.5, "both_axes": True},
    "Stress × 1.5": {"stress_scale": 1.5},
    "Stress × 0.5": {"stress_scale": 0.5},
    "Stress × 1.5, Lennard-Jones": {"stress_scale": 1.5, **LJ},
    "Stress × 0.5, Lennard-Jones": {"stress_scale": 0.5, **LJ},
    "Curve, modulus from 1.2 to 0.9": {
        "stress_curve": Path(__file__).parents[1] / "examples" / "design" / "softening.csv"
    },
    "Curve, modulus from 0.9 to 1.1": {"stress_curve": parabola(0.9, 1.1)},
    "Pocket ν = −0.3": {"pocket": pocket, "pocket_poisson": -0.3},
    "Pocket load × 2": {"pocket": pocket, "pocket_load": 2.0},
}
ISOTROPIC = {"isotropic": True}
SOLID = {"network": {"n_beads": 256, "dimension": 3}}
PRUNED = {"vary": "bonds"}


def responses(*ratios: float) -> dict[str, Any]:
    """A pair on the left edge is pushed, and the others are spread evenly round the rim."""
    turns = [math.tau * (k + 1) / (len(ratios) + 1) for k in range(len(ratios))]
    return {
        "network": {"finite": True},
        "seeds": RESPONSE_SEEDS,
        "push": lambda network: rim_pair(network, 0),
        "respond": lambda network: [
            (*rim_pair(network, turn), ratio) for turn, ratio in zip(turns, ratios, strict=True)
        ],
    }


def rim_pair(network: gmds.Network, turn: float) -> tuple[int, int]:
    """The two beads nearest to a point of the rim that no bond joins."""
    heading = -network.box.new_tensor([math.cos(turn), math.sin(turn)])
    point = network.positions.mean(dim=0) + heading / heading.abs().max() * network.extent / 2
    first, *others = (network.positions - point).norm(dim=1).argsort().tolist()
    bonded = network.bonds[(network.bonds == first).any(dim=1)]
    second = next(bead for bead in others if bead not in bonded)
    return int(network.ids[first]), int(network.ids[second])


FURTHER: dict[str, dict[str, Any]] = {
    "Isotropic ν = −0.9": {"poisson": -0.9, **ISOTROPIC},
    "Isotropic ν = −0.5, 3D": {"poisson": -0.5, **ISOTROPIC, **SOLID},
    "Bulk modulus × 1, shear × 0.5": {"bulk_scale": 1, "shear_scale": 0.5},
    "Response +1": responses(1),
    "Response −1": responses(-1),
    "Five responses": responses(1, -1, 1, -1, 1),
    "ν = −0.8, pruned": {"poisson": -0.8, **PRUNED},
    "Isotropic ν = −0.5, pruned": {"poisson": -0.5, **ISOTROPIC, **PRUNED},
    "Response +1, pruned": responses(1) | PRUNED,
    "Response −1, pruned": responses(-1) | PRUNED,
    "Five responses, pruned": responses(1, -1, 1, -1, 1) | PRUNED,
    "ν from 0.2 at 2% to −0.5 at 20%": {
        "poisson_curve": ([0.02, 0.2], [0.2, -0.5]),
        "strain": 0.2,
        "timestep": 0.1,
        "piston_damp": 5000,
    },
}
BRIEF = {"epochs": 200, "validations": 1}
LOWEST: dict[str, dict[str, Any]] = {
    "Positions, RMSD ≤ 0.3": {"poisson": -2, "max_rmsd": 0.3, **POSITIONS},
    "Positions": {"poisson": -5, **POSITIONS},
    "Stiffness ± 90%": {"poisson": -2, **STIFFNESS},
    "Both": {"poisson": -50},
    "Both, on both axes": {"poisson": -1.2, "both_axes": True},
    "Isotropic": {"poisson": -0.999, **ISOTROPIC},
    "Isotropic, 3D": {"poisson": -0.999, **ISOTROPIC, **SOLID},
}


def reading(design: Design, target: Target) -> str:
    value, initial = design.validated[target.name], design.initial[target.name]
    if target.name == "stress_curve":
        return f"{target.miss(torch.tensor(value)) * target.tolerance:.1%}"
    if target.name == "poisson_curve":
        return f"{target.miss(torch.tensor(value)) * target.tolerance:.3f}"
    if target.name == "pocket_poisson_ratio":
        return f"{value:.3f} (global {design.validated['poisson_ratio']:.2f})"
    return f"× {value / initial:.3f}" if target.relative else f"{value:.3f}"


def run(options: dict[str, Any], beads: int, seed: int, output: Path | None) -> dict[str, Any]:
    network = gmds.Network.jam(**{"n_beads": beads, **options.get("network", {})}, seed=seed)
    given = {k: v for k, v in options.items() if k not in ("network", "seeds")}
    options = {k: v(network) if callable(v) else v for k, v in given.items()}
    searched = []

    def note_time(_done: int, _total: int, remark: str) -> None:
        searched.append((time.process_time(), "LAMMPS" in remark))

    note_time(0, 0, "")
    design = gmds.optimize(network, output=output, progress=note_time, **options)
    if design.validated is None:
        raise gmds.LammpsError(design.reason)
    spans = pairwise(searched)
    readings = " / ".join(reading(design, target) for target in design.targets)
    if len(design.targets) > 2:
        errors = (abs(design.validated[each.name] - each.value) for each in design.targets)
        readings = f"{max(errors):.3f}"
    if removed := len(network.bonds) - len(design.network.bonds):
        readings += f" ({removed / len(network.bonds):.1%})"
    return {
        "reading": readings,
        "met": design.target_met,
        "modulus": design.validated["youngs_modulus"] / design.initial["youngs_modulus"],
        "epochs": design.epochs,
        "seconds": sum(end - start for (start, _), (end, lammps) in spans if not lammps),
    }


def report(tasks: dict[str, Any], beads: int, seeds: tuple[int, ...], output: Path | None) -> None:
    def work(job: tuple[int, str, int]) -> dict[str, Any]:
        number, title, seed = job
        return run(tasks[title], beads, seed, output and output / f"{number}-{seed}")

    jobs = [
        (number, title, seed)
        for number, title in enumerate(tasks)
        for seed in tasks[title].get("seeds", seeds)
    ]
    with progress("designs") as advance:
        results = [outcome.result() for outcome in parallel.spread(work, jobs, progress=advance)]
    rows = []
    for number, title in enumerate(tasks):
        own = results[number * len(seeds) :][: len(seeds)]

        def column(name: str, combine: Callable[..., Any], own: Any = own) -> Any:
            return combine([result[name] for result in own])

        rows.append(
            [
                title,
                column("reading", ", ".join).replace("-", "−"),
                f"{column('met', sum)} of {len(seeds)}",
                f"{column('modulus', statistics.median):#.2g}",
                column("epochs", statistics.median),
                f"{column('seconds', statistics.median):.1f}",
            ]
        )
    if parallel.is_root():
        print(table(["Task", "LAMMPS", "Met", "Modulus", "Epochs", "CPU s"], rows))
        print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("tasks", "further", "lowest", "large"))
    parser.add_argument("--only", default="", help="a pattern for the tasks' titles")
    parser.add_argument("--output", type=Path, help="keep the designs in this folder")
    arguments = parser.parse_args()
    parts = {
        "tasks": (TASKS, 200, SEEDS),
        "further": (FURTHER, 200, SEEDS),
        "lowest": ({title: task | BRIEF for title, task in LOWEST.items()}, 200, SEEDS),
        "large": ({"ν = −0.3, 5000 beads": {"poisson": -0.3}}, 5000, SEEDS[:1]),
    }
    tasks, beads, seeds = parts[arguments.part]
    chosen = {title: task for title, task in tasks.items() if re.search(arguments.only, title)}
    report(chosen, beads, seeds, arguments.output)
