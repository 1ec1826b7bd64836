"""The model `sheet` against finite elements: the tables of docs/sheets.md.

The folder is that of recipes/sheet.py, whose plain specimens also train the model that has seen no
ν under 0.1. The specimens that are scored have seeds of their own.
"""

import argparse
import json
import statistics
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import torch
from timing import medians, table, timed

import gmds
from gmds.datasets.sheets import AUXETIC, DESIGNED, PLAIN, make_specimens
from gmds.learned_terms import LearnedTerms
from gmds.sheet import solve_periodic
from gmds.simulator.model_file import read_model
from gmds.training.forces import export, without_network
from gmds.training.sheets import SETTINGS, SheetLesson, Specimen, train_sheet

Terms = Callable[[Specimen], LearnedTerms | None]
WIDTH = 0.15


def by_model(model: Path | str, specimen: Specimen) -> LearnedTerms:
    return gmds.Simulator(model, sheet=specimen.width).preset.learn(specimen.network)


def beams(specimen: Specimen) -> LearnedTerms:
    """Euler-Bernoulli beams with rigid joints, in the columns of forces/coefficients.py."""
    terms = by_model("sheet", specimen)
    struts, corners = terms.struts.clone(), terms.corners.clone()
    length, known = struts[:, 0], struts[:, 1]
    width = specimen.width * known / length
    bending = width**3 / (6 * length)
    struts[:, 2] = width * length / 2
    struts[:, 7:11] = torch.stack([bending, bending, bending / 2, bending], dim=1)
    corners[:, 2:12] = 0
    return replace(terms, struts=struts, corners=corners)


def models(folder: Path) -> dict[str, Terms]:
    stored = read_model("sheet")
    export(folder / "constants.pt", without_network(stored.weights), stored.metadata)
    plain = make_specimens(folder / "plain", 98, PLAIN, seed=1)
    train_sheet(
        [each for each in plain if each.poisson_ratio >= 0.1 and each.is_open()],
        folder / "plain.pt",
        SETTINGS,
    )
    return {
        "Springs": lambda _: None,
        "Beam theory": beams,
        "Fitted constants, no network": partial(by_model, folder / "constants.pt"),
        "The network, trained on ν ≥ 0.1 alone": partial(by_model, folder / "plain.pt"),
        "`sheet`": partial(by_model, "sheet"),
    }


def unseen(folder: Path) -> list[Specimen]:
    """Half are designed as springs, and half through `sheet` itself, with `gmds design`'s holes."""
    options = {
        "beads": (80, 160),
        "least_hole": 0.5,
        "accept": lambda each: -0.8 < each.poisson_ratio < -0.05,
    }
    return [
        *make_specimens(folder / "unseen-springs", 24, AUXETIC[:4], seed=103, **options),
        *make_specimens(
            folder / "unseen-designed", 24, DESIGNED[:4], seed=104, model="sheet", **options
        ),
    ]


def accuracy(name: str, terms: Terms, specimens: list[Specimen]) -> list[str]:
    scores = [SheetLesson(each).errors(terms(each)) for each in specimens]
    ratio, modulus, moved = np.array([list(each.values()) for each in scores if len(each) == 3]).T
    cells = [f"{ratio.mean():.4f}", f"{ratio.max():.3f}", f"{modulus.mean():.1%}"]
    return [name, *cells, f"{modulus.max():.1%}", f"{moved.mean():.0%}", str(len(ratio))]


def designs(folder: Path) -> Iterator[list[object]]:
    jobs = [(f"Periodic, seed {seed}", seed, []) for seed in (201, 202, 203)]
    jobs += [("Between grips", 204, ["--grips", 1.5]), ("Lowest", 201, ["--poisson", -20])]
    for title, seed, words in jobs:
        data, output = folder / "network.data", folder / "design"
        gmds.Network.jam(200, seed=seed, finite="--grips" in words).write(data)
        start = time.perf_counter()
        if title == "Lowest":
            result = gmds.optimize(
                data, poisson=-20, sheet=WIDTH, epochs=200, validations=1
            ).to_dict()
        else:
            timed("gmds", "design", data, "--sheet", WIDTH, "--poisson", -0.5, *words, "-o", output)
            result = json.loads((output / "result.json").read_text())
        first, last = result["validations"][0]["validated"], result["validated"]
        ratios = (
            first["poisson_ratio"],
            last["poisson_ratio"],
            result["sheet"]["springs_poisson_ratio"],
        )
        kept = last["youngs_modulus"] / result["initial"]["youngs_modulus"]
        yield [
            title,
            *(f"{each:.3f}" for each in ratios),
            f"{kept:.2f}",
            f"{time.perf_counter() - start:.0f}",
        ]


def speed() -> str:
    network, engine = gmds.Network.jam(200), gmds.engines.LinearEngine(sheet=WIDTH)

    def seconds(job: Callable[[], object], count: int) -> float:
        times = []
        for _ in range(count):
            start = time.perf_counter()
            job()
            times.append(time.perf_counter() - start)
        return statistics.median(times)

    jobs = {
        "elements": partial(seconds, lambda: solve_periodic(network, WIDTH), 1),
        "model": partial(seconds, lambda: engine.unit_responses(network), 20),
    }
    elements, model = medians(jobs, 5).values()
    return f"Elements {elements:.2f} s, model {1000 * model:.1f} ms: {elements / model:.0f} times"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder.resolve()
    torch.set_num_threads(1)
    specimens = unseen(folder)
    narrow, compared = [each for each in specimens if each.width <= 0.2], models(folder)
    rows = [accuracy(name, terms, specimens) for name, terms in compared.items()]
    rows.append(accuracy("`sheet`, W up to 0.2", compared["`sheet`"], narrow))
    print(
        table(
            ["Model", "ν, mean", "Worst", "Modulus, mean", "Worst", "Displacement", "Answered"],
            rows,
        )
    )
    print(
        table(
            ["Design", "No correction", "Corrected", "As springs", "Modulus", "Seconds"],
            designs(folder),
        )
    )
    print(speed())


if __name__ == "__main__":
    main()
