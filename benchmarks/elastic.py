"""Poisson's ratio at small strain and its gradient, against a short script and JAX-MD.

python benchmarks/elastic.py [MODEL [SHEET]]

The gradient is by stiffness and position, with the rest lengths following the beads. Another
table has the gradient through a whole compression, and a model of learned forces gets a third.
"""

import os
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import qdldl
import torch
from compressions import Method, compress
from networks import network_file
from scipy import sparse
from scipy.sparse.linalg import splu
from timing import CORES, table

import gmds
from gmds.physics.relaxation import keep_unstressed

FIX = Method("default", 100)
SIZES = ((2, 200, 500), (2, 5000, 15), (3, 256, 30), (3, 2000, 3))  # dimension, beads, repeats
SOLVERS = {
    "SciPy script": lambda matrix: splu(
        matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    ),
    "QDLDL script": qdldl.Solver,
}


def script(network: gmds.Network, factorise: Callable) -> tuple[float, np.ndarray, np.ndarray]:
    """For harmonic springs at rest in a rectangular box, and with no checks."""
    x, box, bonds = network.positions.numpy(), network.box.numpy(), network.bonds.numpy()
    k, (count, dim) = 2 * network.stiffness.numpy(), x.shape
    d = x[bonds[:, 1]] - x[bonds[:, 0]]
    d -= box * np.round(d / box)
    length = np.linalg.norm(d, axis=1, keepdims=True)
    n, columns = d / length, (dim * bonds[:, :, None] + np.arange(dim)).ravel()
    starts = np.arange(0, len(columns) + 1, 2 * dim)
    q = sparse.csr_matrix((np.hstack([-n, n]).ravel(), columns, starts), (len(k), x.size))
    solver = factorise((q.T @ sparse.diags(k) @ q + 1e-9 * sparse.eye(x.size)).tocsc())
    u = np.stack([solver.solve(load) for load in -(q.T @ (k[:, None] * n * d)).T], axis=1)
    stretches = n * d + q @ u
    c = stretches.T @ (k[:, None] * stretches)
    sides, means = np.linalg.solve(c[1:, 1:], np.c_[c[1:, 0], np.full(dim - 1, 1 / (dim - 1))]).T
    left, right, pull = np.r_[0, means], np.r_[1, -sides], np.zeros_like(d)
    for one, other in ((left, right), (right, left)):
        moved = (u @ one).reshape(count, dim)
        change = one * d + moved[bonds[:, 1]] - moved[bonds[:, 0]]
        turn = (change - n * (stretches @ one)[:, None]) / length
        pull += (k * (stretches @ other))[:, None] * (one * n + turn)
    by_x = np.bincount(columns, np.hstack([-pull, pull]).ravel()).reshape(count, dim)
    return sides.mean(), by_x, 2 * (stretches @ left) * (stretches @ right)


def with_gradient(network: gmds.Network, find: Callable) -> tuple[float, np.ndarray, np.ndarray]:
    x, k = (values.clone().requires_grad_() for values in (network.positions, network.stiffness))
    drawn = network.replace(positions=x, stiffness=k)
    found = find(drawn.replace(rest_length=drawn.bond_vectors().norm(dim=1)))
    ratio = found.poisson_ratio if isinstance(found, gmds.Elasticity) else gmds.poisson_ratio(found)
    ratio.backward()
    return ratio.item(), x.grad.numpy(), k.grad.numpy()


def by_stiffness(network: gmds.Network, find: Callable) -> None:
    tracked = network.replace(stiffness=network.stiffness.clone().requires_grad_())
    gmds.poisson_ratio(find(tracked)).backward()


def whole_compressions() -> str:
    """The fix and the calls take turns."""
    simulator, columns = gmds.Simulator("default"), []
    calls = {
        "`Simulator`, by stiffness": partial(by_stiffness, find=simulator),
        "By position too, as a design does": partial(
            with_gradient, find=lambda network: simulator(keep_unstressed(network))
        ),
        "The same through the relaxation": partial(with_gradient, find=simulator),
        "`gmds.compress` by stiffness, with its checks": partial(by_stiffness, find=gmds.compress),
    }
    for _, beads, repeats in SIZES[:2]:
        data = network_file(Path("build/bench").resolve(), "jammed", beads)
        jobs = [partial(call, gmds.Network.read(data)) for call in calls.values()]
        turns = [
            [1e3 * compress(FIX, data).loop, *map(float, milliseconds(jobs, repeats // 5))]
            for _ in range(11)
        ]
        loop, *times = np.median(turns, axis=0)
        columns.append([f"{loop:.3g}", *(f"{ms:.3g} ({ms / loop:.1f}×)" for ms in times)])
    header = ["Milliseconds", *(f"{beads} beads" for _, beads, _ in SIZES[:2])]
    return table(header, zip(["The fix's loop", *calls], *columns, strict=True))


def milliseconds(jobs: list[Callable[[], object]], repeats: int) -> list[str]:
    """Medians of CPU time. The jobs take turns, so that a slow spell touches all alike."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(5):
        for job, own in zip(jobs, times, strict=True):
            for _ in range(-(-repeats // 5)):
                start = time.process_time()
                job()
                own.append(time.process_time() - start)
    return [f"{1e3 * statistics.median(own):.3g}" for own in times]


def main() -> None:
    torch.set_num_threads(1)
    os.sched_setaffinity(0, CORES[:1])
    print(whole_compressions(), end="\n\n")
    import jax_peer  # only now: it starts threads, on which a fork may hang

    rows = []
    for dimension, beads, repeats in SIZES:
        network = gmds.Network.jam(beads, dimension=dimension)
        jobs = [partial(script, network, solver) for solver in SOLVERS.values()]
        jobs.append(partial(with_gradient, network, gmds.elastic))
        times, ours = milliseconds(jobs, repeats), jobs[-1]()
        in_jax = [jax_peer.compiled(network)] if dimension == 2 else []
        difference = max(
            np.linalg.norm(a - b) / np.linalg.norm(a)
            for job in (*jobs[:-1], *in_jax)
            for a, b in zip(job(), ours, strict=True)
        )
        jax_time = milliseconds(in_jax, 5) or [""]
        rows.append([f"{beads}, {dimension}D", *jax_time, *times, f"{difference:.0e}"])
    print("Milliseconds of CPU time, on one core\n")
    print(table(["Beads", "JAX-MD", *SOLVERS, "`gmds.elastic`", "Difference"], rows))
    if len(sys.argv) > 1:
        network, engine = (
            gmds.Network.jam(200),
            gmds.LinearEngine(sys.argv[1], *map(float, sys.argv[2:])),
        )
        find = partial(gmds.elastic, engine=engine)
        jobs = [
            partial(job, network) for job in (engine.learn, find, partial(with_gradient, find=find))
        ]
        header = ["Beads", "Graph network", "With the solve", "With the gradient too"]
        print(f"\n{table(header, [[200, *milliseconds(jobs, 30)]])}")


if __name__ == "__main__":
    main()
