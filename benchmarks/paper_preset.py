"""Poisson's ratio by a paper model, in Python and in the fix, against the reference protocol.

python benchmarks/paper_preset.py DIR [MODEL [ITPO]], where recipes/paper-test-data.sh made DIR

A run that stops is counted, and leaves no figure for its later steps.
"""

import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import torch
from timing import table

import gmds
from gmds.lammps.reference import compress_reference
from gmds.lammps.script import quoted, setup_commands
from gmds.lammps.session import Session
from gmds.training.runs import find_runs, load_runs

STRIDE, STEPS = 200, (50, 100, 500)
PROTOCOL = gmds.Protocol(stride=STRIDE)


def ratios(run: gmds.Trajectory) -> list[float]:
    return [gmds.poisson_ratio(run, step).item() for step in STEPS if step < len(run.time)]


def in_python(network: gmds.Network, simulator: gmds.Simulator) -> list[float]:
    for last in reversed(STEPS):
        with suppress(gmds.ConvergenceError):
            strain = PROTOCOL.strain * last / STEPS[-1]
            return ratios(simulator(network, PROTOCOL.replace(strain=strain)))
    return []


def in_fix(network: gmds.Network, model: str, itpo: str) -> list[float]:
    found = []
    with tempfile.TemporaryDirectory() as folder, Session() as session, suppress(gmds.GmdsError):
        data = Path(folder) / "network.data"
        network.write(data)
        session.run(setup_commands(network, PROTOCOL, str(data)))
        session.run([f"timestep {STRIDE * PROTOCOL.timestep}"])
        session.run([f"fix coarse all gmds {quoted(model)} erate {PROTOCOL.erate} itpo {itpo}"])
        for step in STEPS:
            session.run([f"run {step} upto"])
            found.append(float(session.lammps.extract_fix("coarse", 0, 0)))
    return found


def main(folder: str, model: str = "paper", itpo: str = "1") -> None:
    torch.set_num_threads(1)
    simulator = gmds.Simulator(model, itpo=0 if itpo == "off" else int(itpo))
    networks = [run.trajectory.network for run in load_runs(find_runs([folder]))]
    found = np.full((3, len(networks), len(STEPS)), np.nan)
    for index, network in enumerate(networks):
        answers = (
            ratios(compress_reference(network, PROTOCOL)),
            in_python(network, simulator),
            in_fix(network, model, itpo),
        )
        print(index, *answers, file=sys.stderr, flush=True)
        for row, answer in zip(found[:, index], answers, strict=True):
            row[: len(answer)] = answer
    low = found[0, :, 0] < 0.1
    rows = []
    for title, among in {"All": low | ~low, "ν ≥ 0.1": ~low, "ν < 0.1": low}.items():
        for step, (truth, python, fix) in zip(
            STEPS, found[:, among].transpose(2, 0, 1), strict=True
        ):
            errors = np.abs(fix - truth)
            rows.append(
                [
                    f"{title}: {among.sum()}",
                    step,
                    np.isnan(fix + python).sum(),
                    f"{1 - np.nanmean(errors**2) / truth.var():.4f}",
                    f"{np.nanmean(errors):.4f}",
                    f"{np.nanmax(errors):.3f}",
                    f"{np.nanmax(np.abs(fix - python)):.0e}",
                ]
            )
    header = ["Networks", "Step", "Stopped", "R²", "Mean error", "Largest", "Fix against Python"]
    print(table(header, rows))


if __name__ == "__main__":
    main(*sys.argv[1:])
