"""Choosing an engine by name, and compressing with it."""

from typing import Any

from gmds.checks import check_network, check_pairs_agree
from gmds.errors import InputError
from gmds.io.atomic import PathLike
from gmds.network import Network
from gmds.physics.friction import check_friction
from gmds.protocol import Protocol
from gmds.trajectory import Engine, Trajectory

ENGINES = ("gmds", "lammps", "md", "static")


def make_engine(
    name: str = "gmds", *, model: PathLike = "default", device: str = "cpu", itpo: int = 1
) -> Engine:
    """All engines but "lammps" are differentiable. "static" predicts Poisson's ratio alone."""
    if name == "gmds":
        from gmds.simulator.rollout import Simulator

        return Simulator(model, device=device, itpo=itpo)
    if name == "lammps":
        from gmds.lammps.reference import compress_reference

        return compress_reference
    if name == "md":
        from gmds.physics.md import compress_md

        return compress_md
    if name == "static":
        from gmds.training.static import static_engine

        return static_engine(model)
    raise InputError(f"unknown engine {name!r}; use one of {', '.join(ENGINES)}")


def compress(
    network: Network | PathLike,
    protocol: Protocol | None = None,
    *,
    engine: str = "gmds",
    model: PathLike = "default",
    device: str = "cpu",
    itpo: int = 1,
    **settings: Any,
) -> Trajectory:
    """Relax and compress a network or a data file. `settings` change the protocol's fields."""
    protocol = (protocol or Protocol()).replace(**settings)
    if isinstance(network, Network):
        check_network(network)
        check_pairs_agree(network, protocol)
    else:
        network = Network.read(network, protocol=protocol)
    trajectory = make_engine(engine, model=model, device=device, itpo=itpo)(network, protocol)
    if engine != "static":
        check_friction(trajectory)
    return trajectory
