"""Choosing an engine by name, and compressing with it."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import torch

from gmds import registry
from gmds.checks import check_network, check_pairs_agree
from gmds.errors import InputError
from gmds.friction import check_friction
from gmds.io.atomic import PathLike
from gmds.learned_terms import LearnedTerms
from gmds.network import Network
from gmds.physics.linear import UnitResponses, linear_field, linear_run, relaxed_responses
from gmds.physics.loading import check_loading
from gmds.protocol import Protocol
from gmds.trajectory import Engine, Trajectory

ENGINES = tuple(registry.ENGINES)
FRICTIONLESS = ("fem", "linear", "static")


class LinearEngine:
    """The static response to a small strain: a differentiable engine, with no time steps.

    Only a model that has learned forces changes the answer. `sheet` is as for Simulator.
    """

    def __init__(
        self, model: PathLike = "default", sheet: float | None = None, *, device: str = "cpu"
    ) -> None:
        self.learn: Callable[..., LearnedTerms] | None = None
        self._seen = lambda network, protocol: (network, protocol)
        if model not in ("default", "none") or sheet is not None or device != "cpu":
            self._adopt(_simulator(model, sheet, device=device))

    @classmethod
    def like(cls, engine: Engine) -> "LinearEngine":
        """With the forces that `engine` has learned, if any."""
        if isinstance(engine, cls):
            return engine
        linear = cls()
        linear._adopt(engine)
        return linear

    @property
    def learns_forces(self) -> bool:
        return self.learn is not None

    def _adopt(self, simulator: Any) -> None:
        if getattr(simulator, "learns_forces", False):
            self.learn, self._seen = simulator.preset.learn, simulator.preset.seen

    def __call__(self, network: Network, protocol: Protocol | None = None) -> Trajectory:
        network, protocol = self._seen(network, protocol or Protocol())
        check_loading(network, protocol)
        field, residual = linear_field(network, protocol, self.learn)
        return replace(linear_run(field, protocol), residual=residual)

    def unit_responses(self, network: Network, protocol: Protocol | None = None) -> UnitResponses:
        """Of the relaxed network. Only the protocol's `units`, `lj` and `relax` count."""
        network, protocol = self._seen(network, protocol or Protocol())
        return relaxed_responses(network, protocol, self.learn)


def _simulator(model: PathLike, sheet: float | None, **options: Any) -> Any:
    meant = "sheet" if sheet is not None and model == "default" else model
    return registry.load(registry.ENGINES["gmds"])(meant, sheet=sheet, **options)


def make_engine(
    name: str = "gmds",
    *,
    model: PathLike = "default",
    device: str = "cpu",
    itpo: int = 1,
    sheet: float | None = None,
) -> Engine:
    """All engines but "lammps" and "fem" are differentiable. "static" predicts ν alone.

    With `sheet`, the width of the struts, the answer is for the cut sheet, and the default model
    is "sheet".
    """
    if name not in ENGINES:
        raise InputError(f"unknown engine {name!r}; use one of {', '.join(ENGINES)}")
    if name == "gmds":
        return _simulator(model, sheet, device=device, itpo=itpo)
    if name == "linear":
        return LinearEngine(model, sheet, device=device)
    check_sheet(name, sheet)
    engine = registry.load(registry.ENGINES[name])
    if name == "fem":
        return partial(engine, width=sheet)
    return engine(model) if name == "static" else engine


# Opening a model takes a tenth as long as a small network's compression.
_remembered_engine: Callable[..., Engine] = lru_cache(torch.inference_mode(False)(make_engine))


def check_sheet(engine: str, sheet: float | None) -> None:
    """For an engine that takes no learned forces."""
    if engine == "fem" and sheet is None:
        raise InputError("engine fem solves a cut sheet; give its struts' width with --sheet W")
    if engine != "fem" and sheet is not None:
        raise InputError(
            f"engine {engine} knows only the springs; leave out --sheet, or use engine linear "
            "or fem"
        )


def compress(
    network: Network | PathLike,
    protocol: Protocol | None = None,
    *,
    engine: str = "gmds",
    model: PathLike = "default",
    device: str = "cpu",
    itpo: int = 1,
    sheet: float | None = None,
    **settings: Any,
) -> Trajectory:
    """Relax and compress a network or a data file. `settings` change the protocol's fields."""
    protocol = (protocol or Protocol()).replace(**settings)
    if isinstance(network, Network):
        check_network(network)
        check_pairs_agree(network, protocol)
    else:
        network = Network.read(network, protocol=protocol)
    make = _remembered_engine if model in ("default", "none") else make_engine
    run = make(engine, model=model, device=device, itpo=itpo, sheet=sheet)
    trajectory = run(network, protocol)
    if engine not in FRICTIONLESS:
        check_friction(trajectory)
    return trajectory
