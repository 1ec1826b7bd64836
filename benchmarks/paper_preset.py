"""Poisson's ratio at step 50 by a paper model, in Python and in the fix, against LAMMPS dumps.

python benchmarks/paper_preset.py DIR [MODEL], where recipes/held-out-data.sh made DIR
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from gmds import Simulator, Trajectory, poisson_ratio
from gmds.evaluation.scores import sampled
from gmds.lammps.script import quoted, setup_commands
from gmds.lammps.session import Session
from gmds.training.runs import find_runs, load_runs

STRIDE, STEP = 200, 50


def ratio_in_fix(run: Trajectory, model: str, itpo: str) -> float:
    protocol = run.protocol
    options = f"erate {protocol.erate} damp {protocol.damp} axis {protocol.axis} itpo {itpo}"
    with tempfile.TemporaryDirectory() as folder, Session() as session:
        data = Path(folder) / "network.data"
        run.network.write(data)
        session.run(setup_commands(run.network, protocol, str(data)))
        session.run([f"timestep {STRIDE * protocol.timestep}"])
        session.run([f"fix coarse all gmds {quoted(model)} {options}", f"run {STEP}"])
        return float(session.lammps.extract_fix("coarse", 0, 0))


def main(folder: str, model: str = "paper") -> None:
    runs = [sampled(run.trajectory, STRIDE, STEP) for run in load_runs(find_runs([folder]))]
    truth = np.array([poisson_ratio(run).item() for run in runs])
    groups = {"all": truth < np.inf, "ν > 0.2": truth > 0.2, "ν < 0.1": truth < 0.1}
    print("| ITPO | Networks | R², Python | R², fix | Largest error, fix | Fix against Python |")
    print("|---|---|---|---|---|---|")
    for itpo, every in (("off", 0), ("1", 1)):
        simulator = Simulator(model, itpo=every)
        python = np.array([poisson_ratio(simulator(r.network, r.protocol)).item() for r in runs])
        fix = np.array([ratio_in_fix(run, model, itpo) for run in runs])
        for name, among in groups.items():
            errors = np.stack([python, fix])[:, among] - truth[among]
            r2 = 1 - np.mean(errors**2, axis=1) / truth[among].var()
            print(
                f"| {itpo} | {among.sum()}, {name} | {r2[0]:.3f} | {r2[1]:.3f} "
                f"| {np.abs(errors[1]).max():.3f} | {np.abs(fix - python)[among].max():.0e} |"
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
