"""Choosing an engine by name, and compressing with it."""

from typing import Any

from gmds import registry
from gmds.checks import check_network, check_pairs_agree
from gmds.errors import InputError
from gmds.friction import check_friction
from gmds.io.atomic import PathLike
from gmds.network import Network
from gmds.protocol import Protocol
from gmds.trajectory import Engine, Trajectory

ENGINES = tuple(registry.ENGINES)


def make_engine(
    name: str = "gmds", *, model: PathLike = "default", device: str = "cpu", itpo: int = 1
) -> Engine:
    """All engines but "lammps" are differentiable. "static" predicts Poisson's ratio alone."""
    if name not in ENGINES:
        raise InputError(f"unknown engine {name!r}; use one of {', '.join(ENGINES)}")
    engine = registry.load(registry.ENGINES[name])
    if name == "gmds":
        return engine(model, device=device, itpo=itpo)
    return engine(model) if name == "static" else engine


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
