"""Making a dataset: jam, steer, compress in LAMMPS, and keep the run if its ratio is in range."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gmds import parallel
from gmds.datasets.detailed import with_angles
from gmds.datasets.folder import building, opened, run_folder
from gmds.datasets.goal import Goal
from gmds.datasets.kinds import steer
from gmds.datasets.plan import Plan
from gmds.errors import BranchWarning, ConvergenceError, GmdsWarning, InputError
from gmds.io.atomic import PathLike
from gmds.lammps.jamming import jam
from gmds.lammps.reference import compress_reference
from gmds.lammps.script import schedule
from gmds.lammps.stability import require_stable_timestep
from gmds.network import Network
from gmds.observables import poisson_ratio, youngs_modulus
from gmds.physics.scales import for_dynamics
from gmds.protocol import Protocol
from gmds.simulator.rollout import Simulator
from gmds.training.run_folders import LOG_FILE, read_protocol, write_protocol
from gmds.units import UNITS

Detail = Callable[[Network], Network]

STRIDE = 200
ATTEMPTS = 12
AREA_FRACTIONS = (0.92, 1.15)
VOLUME_FRACTIONS = (0.8, 1.0)
LARGEST_BIAS = 0.05  # a larger disagreement with LAMMPS is that one network's, not the protocol's


def make_dataset(
    output: PathLike,
    count: int,
    *,
    kind: str | Sequence[str] = "displacement",
    poisson_range: tuple[float, float] = (0.1, 0.4),
    beads: tuple[int, int] = (100, 190),
    angle_stiffness: float | None = None,
    dimension: int = 2,
    seed: int = 0,
    protocol: Protocol | None = None,
    detail: Detail | None = None,
    progress: Callable[[int, int, str], None] | None = None,
) -> dict[str, Any]:
    """Fill the folder `output` with `count` runs, keeping those that it already holds.

    `detail` turns each network into a more detailed one, with the same ids for its beads, that
    LAMMPS runs instead. The folders then get the plain network, and LAMMPS's log for the stress.

    Under `mpiexec`, all ranks share the work. The result lists "runs" and those that "failed".
    """
    if count < 1:
        raise InputError(f"the count must be at least 1, not {count}")
    protocol = protocol or Protocol()
    plan = Plan(
        kinds=(kind,) if isinstance(kind, str) else tuple(kind),
        poisson_range=poisson_range,
        beads=beads,
        angle_stiffness=angle_stiffness,
        seed=seed,
        dimension=dimension,
        detail=detail and getattr(detail, "__name__", type(detail).__name__),
        protocol=protocol.replace(stride=protocol.stride or STRIDE),
    )
    # A timestep that fails on a plain network would fail on every run.
    sample = parallel.on_root(lambda: _jammed(plan, np.random.default_rng(seed)))
    sample = detail(sample) if detail else sample
    fitted = for_dynamics(sample, plan.protocol)
    require_stable_timestep(sample, fitted, schedule(fitted).timestep)
    folders = [run_folder(Path(output), index) for index in range(count)]
    with opened(Path(output), plan), parallel.one_thread():
        missing = parallel.on_root(lambda: [i for i in range(count) if not folders[i].exists()])
        outcomes = parallel.spread(
            lambda index: _make_run(plan, index, folders[index], detail), missing, progress=progress
        )
    errors = {folders[i]: o.error for i, o in zip(missing, outcomes, strict=True) if o.error}
    for error in filter(parallel.is_disk_full, errors.values()):
        raise error
    return {
        "folder": str(output),
        "runs": parallel.on_root(lambda: [_facts(f) for f in folders if f not in errors]),
        "failed": [{"run": str(folder), "error": str(error)} for folder, error in errors.items()],
    }


def _facts(folder: Path) -> dict[str, Any]:
    record = read_protocol(folder)
    if record is None or "poisson_ratio" not in record[1]:
        raise InputError(f"{folder} has lost its protocol file; delete the folder to make it again")
    return {"run": str(folder), **record[1]}


def _make_run(plan: Plan, index: int, folder: Path, detail: Detail | None) -> None:
    protocol, kind, target = plan.protocol_of(index), plan.kind(index), plan.target(index)
    # Whatever the loading, ν is that of a compression with free sides.
    squeezing = protocol
    if protocol.side_rule != "press" or not protocol.is_uniaxial:
        squeezing = protocol.replace(axis=protocol.axis[0], sides=None)
    coarse = squeezing.replace(stride=None)
    bias = 0.0
    with building(folder) as scratch:
        for attempt in range(ATTEMPTS):
            random = np.random.default_rng([plan.seed, index, attempt])
            goal = Goal(target - bias, plan.tolerance, coarse)
            try:
                with warnings.catch_warnings(action="ignore", category=BranchWarning):
                    network = steer(kind, _jammed(plan, random), goal, random)
                if network is None:
                    continue
                # LAMMPS warns if it cannot relax the network, and such a run would teach nothing.
                with warnings.catch_warnings(action="error", category=GmdsWarning):
                    real = detail(network) if detail else network
                    dump, log = scratch / "dump.lammpstrj", detail and scratch / LOG_FILE
                    run = compress_reference(real, protocol, dump=dump, log=log)
                    squeezed = run if squeezing is protocol else compress_reference(real, coarse)
            except (ConvergenceError, GmdsWarning):
                continue
            ratio = poisson_ratio(squeezed).item()
            if plan.poisson_range[0] <= ratio <= plan.poisson_range[1]:
                network.write(scratch / "network.data")
                facts = {"poisson_ratio": ratio, "youngs_modulus": youngs_modulus(squeezed).item()}
                write_protocol(scratch, run.protocol, kind=kind, beads=network.n_beads, **facts)
                return
            error = ratio - poisson_ratio(Simulator("none")(network, coarse)).item()
            bias = error if detail or abs(error) < LARGEST_BIAS else bias
        raise ConvergenceError(
            f"none of {ATTEMPTS} networks reached ν = {target:.3f} by {kind}; narrow the Poisson "
            "range, allow more beads, or choose another kind"
        )


def _jammed(plan: Plan, random: np.random.Generator) -> Network:
    fewest, most = plan.beads
    count = random.integers(fewest, most + 1)
    fraction = random.uniform(*(AREA_FRACTIONS if plan.dimension == 2 else VOLUME_FRACTIONS))
    network = jam(
        int(count),
        seed=int(random.integers(2**31)),
        area_fraction=fraction,
        dimension=plan.dimension,
        finite=bool(plan.protocol.grips),
    )
    # The same inertia in every unit style, so that the protocol's times keep their meaning.
    inertia = UNITS["metal"].mass_to_energy / UNITS[plan.protocol.units].mass_to_energy
    network = network.replace(masses=inertia * network.masses)
    return with_angles(network, plan.angle_stiffness) if plan.angle_stiffness else network
