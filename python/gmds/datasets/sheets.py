"""Cut sheets of many kinds, each with the answer of finite elements."""

import json
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import torch

from gmds import lattices, parallel
from gmds.datasets.climbing import PRUNING, climb
from gmds.datasets.goal import Goal
from gmds.design import targets
from gmds.design.holes import HoleLimit
from gmds.design.problem import Problem
from gmds.design.region import Region
from gmds.design.search import descend
from gmds.design.state import State
from gmds.design.variables import Variables
from gmds.engines import LinearEngine
from gmds.errors import ConvergenceError, GmdsError, GmdsWarning
from gmds.io.atomic import PathLike, write_json
from gmds.network import Network
from gmds.protocol import Protocol
from gmds.training.sheets import Specimen

# What the network starts as, and what is then done to it.
Kind = tuple[str, str]
PLAIN: tuple[Kind, ...] = (
    ("jammed", "kept"),
    ("jammed", "shaken"),
    ("jammed", "diluted"),
    ("regular", "kept"),
    ("regular", "shaken"),
    ("regular", "diluted"),
    ("finite", "shaken"),
)
AUXETIC: tuple[Kind, ...] = (
    ("jammed", "both"),
    ("jammed", "positions"),
    ("jammed", "two axes"),
    ("jammed", "pruned"),
    ("jammed", "stiffness"),
)
DESIGNED: tuple[Kind, ...] = (
    ("jammed", "both"),
    ("jammed", "two axes"),
    ("finite", "both"),
    ("jammed", "positions"),
    ("regular", "both"),
    ("jammed", "both"),
    ("regular", "two axes"),
)
WIDTHS = (0.05, 0.3)  # over the mean bond's length
MULTIPLIERS = (0.5, 2.0)
GRIPS = 1.5  # in bond lengths
ATTEMPTS, EPOCHS = 8, 40


def make_specimens(
    folder: PathLike,
    count: int,
    kinds: Sequence[Kind],
    *,
    seed: int,
    beads: tuple[int, int] = (50, 110),
    widths: tuple[float, float] = WIDTHS,
    model: PathLike | None = None,
    least_hole: float = 0.0,
    accept: Callable[[Specimen], bool] = lambda _: True,
    progress: Callable[[int, int, str], None] | None = None,
) -> list[Specimen]:
    """The kinds take turns. Designs are made for the springs, or for the sheet through `model`.

    They keep holes of `least_hole` times the width.
    `folder` keeps what is finished, so that the same call goes on after an interruption.
    """

    def make(index: int) -> Specimen:
        data, answer = (Path(folder) / f"{index:04}.{ending}" for ending in ("data", "json"))
        if not answer.exists():
            random = np.random.default_rng([seed, index])
            found = _attempts(
                kinds[index % len(kinds)], random, beads, widths, model, least_hole, accept
            )
            found.network.write(data)
            write_json(answer, found.answer())
        return Specimen.restored(data, json.loads(answer.read_text(encoding="utf-8")))

    with parallel.one_thread(), warnings.catch_warnings(action="ignore", category=GmdsWarning):
        return [each.result() for each in parallel.spread(make, range(count), progress=progress)]


def _attempts(
    kind: Kind,
    random: np.random.Generator,
    beads: tuple[int, int],
    widths: tuple[float, float],
    model: PathLike | None,
    least_hole: float,
    accept: Callable[[Specimen], bool],
) -> Specimen:
    """A width may close too many holes, and pruning may stall."""
    start, change = kind
    failure: object = "none was accepted"
    for _ in range(ATTEMPTS):
        try:
            network = _start(start, random, beads)
            width = random.uniform(*np.sqrt(widths)) ** 2 * network.mean_length.item()
            grips = GRIPS * network.mean_length.item() if start == "finite" else None
            engine = LinearEngine(model, width) if model else LinearEngine("none")
            holes = (
                partial(HoleLimit, width=width, diameter=least_hole * width) if least_hole else None
            )
            network = _changed(network, change, Protocol(grips=grips), engine, random, holes)
            if accept(found := Specimen.solved(network, width, grips)):
                return found
        except GmdsError as error:
            failure = error
    raise ConvergenceError(f"no sheet of the kind {start}, {change} came about: {failure}")


def _start(start: str, random: np.random.Generator, beads: tuple[int, int]) -> Network:
    count, seed = int(random.integers(beads[0], beads[1] + 1)), int(random.integers(2**31))
    if start == "regular":
        return Network.jam(count, seed=seed, lattice=random.choice([*lattices.CELLS, "delaunay"]))
    fraction = random.uniform(0.9, 1.15)
    return Network.jam(count, seed=seed, area_fraction=fraction, finite=start == "finite")


def _changed(
    network: Network,
    change: str,
    protocol: Protocol,
    engine: LinearEngine,
    random: np.random.Generator,
    holes: Callable[[Variables], HoleLimit] | None,
) -> Network:
    if change == "kept":
        return network
    if change == "diluted":
        return _shaken(_diluted(network, random), protocol, random)
    if change == "shaken":
        return _shaken(network, protocol, random)
    if change == "pruned":
        goal = Goal(random.uniform(-0.8, -0.1), 0.1, protocol.replace(stride=25000))
        if (pruned := climb(network, goal, random, PRUNING)) is None:
            raise ConvergenceError("pruning stalled")
        return pruned
    vary = "both" if change == "two axes" else change
    target = targets.poisson_ratio(random.uniform(-0.9 if change != "both" else -1.3, -0.1))
    terms = (target, replace(target, name="across", across=True))[: 1 + (change == "two axes")]
    variables = Variables(network, vary, MULTIPLIERS, None, [protocol])
    region = Region(
        variables, 0.3, random.uniform(15, 25), None, holes(variables) if holes else None
    )
    start = State.start(variables, int(random.integers(2**31)), {})
    *_, last = descend(Problem(region, terms, engine, protocol), start, EPOCHS)
    return variables.apply(torch.from_numpy(last.best))


def _shaken(network: Network, protocol: Protocol, random: np.random.Generator) -> Network:
    variables = Variables(network, "both", MULTIPLIERS, None, [protocol])
    sizes = np.where(variables.is_move, random.uniform(0, 0.14), random.uniform(0, 0.5))
    vector = sizes * random.normal(size=len(sizes)).clip(-2, 2)
    return variables.apply(torch.from_numpy(vector.clip(variables.lower, variables.upper)))


def _diluted(network: Network, random: np.random.Generator) -> Network:
    """Each bead keeps two bonds."""
    counts, gone = np.bincount(network.bonds.ravel()), []
    tried = random.permutation(len(network.bonds))[
        : int(random.uniform(0.05, 0.3) * len(network.bonds))
    ]
    for bond in tried.tolist():
        ends = network.bonds[bond].numpy()
        if counts[ends].min() > 2:
            counts[ends] -= 1
            gone.append(bond)
    return network.without_bonds(torch.tensor(gone, dtype=torch.int64))
