"""Trains the shipped static predictor: python recipes/static.py DIR python/gmds/models/static.npz

It needs many networks but only their Poisson's ratios, so LAMMPS takes 50 times the reference
timestep, with a barostat slow enough for that. It also runs under mpiexec.
"""

import sys

from gmds import Protocol, parallel
from gmds.cli.progress import progress
from gmds.datasets import make_dataset
from gmds.paper.static.fit import fit_static

folder, output = sys.argv[1:]
with progress("runs") as advance:
    made = make_dataset(
        folder,
        800,
        kind=("displacement", "stiffness", "pruning"),
        poisson_range=(0.1, 0.4),
        beads=(100, 190),
        seed=6,
        protocol=Protocol(timestep=0.5, piston_damp=10000.0, stride=200),
        progress=advance,
    )
if made["failed"]:
    sys.exit(f"some runs failed: {made['failed']}")
with progress("epochs") as advance, parallel.one_thread():
    fit_static(folder, output, progress=advance)
