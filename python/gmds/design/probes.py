"""Measuring a network for a design: by compressions, by its elastic tensor, or by both."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import torch

from gmds.cell import ENTRIES
from gmds.design.objectives import Term
from gmds.elasticity import Elasticity
from gmds.engines import LinearEngine
from gmds.errors import ConvergenceError, GmdsWarning
from gmds.network import Network
from gmds.observables import poisson_ratio, youngs_modulus
from gmds.protocol import Protocol
from gmds.trajectory import Engine, Trajectory

Tensors = Callable[[Network, Protocol], Elasticity]

SMALL_LOAD = 1e-4  # of the stated one


class Responses(NamedTuple):
    runs: Sequence[Trajectory]  # none; along the protocol's axis; or also across it
    tensor: Elasticity | None = None

    def read(self, term: Term) -> torch.Tensor:
        return term.read(self.tensor if term.of_tensor else self.runs[term.across])

    def ratio_and_modulus(self, protocol: Protocol, ratio_only: bool) -> dict[str, torch.Tensor]:
        """Along the protocol's axis. Only a strain along one axis has the ratio."""
        if self.runs:
            ratio = {"poisson_ratio": poisson_ratio(self.runs[0])} if protocol.is_uniaxial else {}
            return ratio if ratio_only else ratio | {"youngs_modulus": youngs_modulus(self.runs[0])}
        assert self.tensor is not None
        return {name: getattr(self.tensor, name) for name in ("poisson_ratio", "youngs_modulus")}


@dataclass(frozen=True)
class Probe:
    engine: Engine
    tensors: Tensors

    @classmethod
    def of(cls, engine: Engine) -> Self:
        """The tensor is the linear response, with any forces that the engine has learned."""
        linear = LinearEngine.like(engine)
        return cls(engine, lambda *job: Elasticity(linear.unit_responses(*job).stiffness))

    @classmethod
    def by_runs(cls, engine: Engine) -> Self:
        """For an engine whose forces are not known: one stress at a time gives the compliance."""

        def tensor(network: Network, protocol: Protocol) -> Elasticity:
            columns = []
            for axis in ENTRIES[network.dimension]:
                run = engine(network, protocol.replace(axis=axis, sides="press", tilt="free"))
                stress = (run.stress[-1] - run.stress[0]) * (1 if len(axis) == 2 else -1)
                columns.append((run.deformation[-1] - run.deformation[0]) / stress)
            return Elasticity(torch.stack(columns, dim=1).inverse())

        return cls(engine, tensor)

    def __call__(self, network: Network, protocol: Protocol, axes: int, tensor: bool) -> Responses:
        runs = compress_axes(self.engine, network, protocol, axes > 1) if axes else []
        return Responses(runs, self.tensors(network, protocol) if tensor else None)

    def for_terms(self, network: Network, protocol: Protocol, terms: Sequence[Term]) -> Responses:
        axes = max((1 + term.across for term in terms if not term.of_tensor), default=0)
        return self(network, protocol, axes, any(term.of_tensor for term in terms))


def static_run(engine: Engine, network: Network, protocol: Protocol) -> Trajectory:
    """A slow, small load. At the full strain, a pair that only turns would seem to lengthen."""
    small = protocol.replace(strain=SMALL_LOAD * protocol.strain, rate=SMALL_LOAD * protocol.rate)
    with warnings.catch_warnings(action="ignore", category=GmdsWarning):
        return LinearEngine.like(engine)(network, small)


def has_static_run(engine: Engine, network: Network, protocol: Protocol) -> bool:
    """Not if the network is floppy, or carries other loads, which would outweigh a small one."""
    if any(each.force or any(each.velocity or ()) for each in protocol.supports):
        return False
    try:
        static_run(engine, network, protocol)
    except ConvergenceError:
        return False
    return True


def compress_axes(
    engine: Engine, network: Network, protocol: Protocol, across: bool
) -> list[Trajectory]:
    """Along the protocol's axis and, with `across`, along the other one."""
    other = [protocol.replace(axis=protocol.other_axis)] if across else []
    return [engine(network, each) for each in (protocol, *other)]
