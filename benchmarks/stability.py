"""Buckling lattices and snapping designs, against LAMMPS: the tables of docs/comparison.md."""

import sys
import warnings
from pathlib import Path

import gmds
from gmds.engines import make_engine

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from lattices import lattice, struts

LATTICES = {
    "kagome": [lattice("kagome", *size) for size in ((3, 2), (6, 4), (12, 7))],
    "square": [lattice("square", side, side) for side in (5, 10, 20)],
    "honeycomb": [lattice("honeycomb", *size) for size in ((2, 3), (4, 7), (8, 14))],
    "struts": [struts(*size) for size in ((3, 2), (5, 3), (8, 5))],
}
DESIGNS = 20
TARGETS = (-0.2, -0.4, -0.6, -0.8)


def measure(
    network: gmds.Network, protocol: gmds.Protocol, engine: str
) -> tuple[float, float, bool]:
    with warnings.catch_warnings(record=True, action="always") as raised:
        run = make_engine(engine)(network, protocol)
    warned = any(each.category is gmds.BranchWarning for each in raised)
    return gmds.poisson_ratio(run).item(), gmds.youngs_modulus(run).item(), warned


def compare(name: str, network: gmds.Network, protocol: gmds.Protocol) -> None:
    ratio, modulus, warned = measure(network, protocol, "gmds")
    true_ratio, true_modulus, _ = measure(network, protocol, "lammps")
    print(
        f"{name:<12}{network.n_beads:>5} beads  ν {ratio:8.4f} LAMMPS {true_ratio:8.4f}  "
        f"E {modulus:9.3g} LAMMPS {true_modulus:9.3g}  {'warned' if warned else ''}",
        flush=True,
    )


def main() -> None:
    warnings.filterwarnings("ignore", category=gmds.GmdsWarning)
    for name, networks in LATTICES.items():
        for network in networks:
            compare(name, network, gmds.Protocol(units="lj", timestep=0.05))
    for seed in range(DESIGNS):
        target = TARGETS[seed % len(TARGETS)]
        network = gmds.Network.jam(120, seed=100 + seed)
        design = gmds.optimize(network, poisson=target, validate=False).network
        if measure(design, gmds.Protocol(), "gmds")[2]:
            print("warned at 1% strain:")
        compare(f"design {target}", design, gmds.Protocol(strain=0.2, timestep=0.2))


if __name__ == "__main__":
    main()
