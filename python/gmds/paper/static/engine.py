"""The static predictor as an engine. It simulates nothing, so its trajectory is only a box."""

import warnings
from typing import Any

import numpy as np
import torch

from gmds.errors import GmdsWarning, InputError
from gmds.io.atomic import PathLike
from gmds.network import Network
from gmds.paper.static.file import read_predictor
from gmds.paper.static.predictor import structure
from gmds.physics.compression import require_planar
from gmds.protocol import Protocol
from gmds.trajectory import Trajectory


class BoxTrajectory(Trajectory):
    """Refuses every objective that needs more than the box, a user's own included."""

    def __init__(self, **known: Any) -> None:
        vars(self).update(known)

    def __getattr__(self, name: str) -> Any:
        if name in ("stress", "displacement"):
            raise InputError(
                f"the static predictor gives Poisson's ratio alone, and no {name}; use engine "
                "gmds for stresses, moduli, pockets and bead positions"
            )
        raise AttributeError(name)

    def __repr__(self) -> str:
        return f"BoxTrajectory(stretch={self.stretch})"


class StaticEngine:
    """Differentiable in positions and stiffness."""

    ratio_only = True

    def __init__(self, model: PathLike) -> None:
        self.predictor, self.model = read_predictor(model)

    def __call__(self, network: Network, protocol: Protocol) -> Trajectory:
        require_planar(network, protocol, "the static predictor")
        if (
            network.pair_forces(protocol)
            or len(network.angles)
            or protocol.pressure
            or network.bond_laws
        ):
            message = "the static predictor ignores angles, Lennard-Jones and pressure"
            message += ", and takes every bond for harmonic" if network.bond_laws else ""
            warnings.warn(message, GmdsWarning, stacklevel=1)
        share = torch.linspace(0, 1, protocol.coarse_steps + 1, dtype=torch.float64)
        strain = share * protocol.strain
        # Linear between the strains that it was trained on, and constant beyond them.
        knots = self.model.metadata["strains"]
        weights = np.stack([np.interp(strain.abs(), knots, row) for row in np.eye(len(knots))], 1)
        at_knots = self.predictor(structure(network, protocol.driven)).double()
        ratio = torch.from_numpy(weights) @ at_knots
        stretch = torch.stack([1 - strain, 1 + ratio * strain], dim=1)
        return BoxTrajectory(
            network=network,
            protocol=protocol,
            time=share * protocol.duration,
            stretch=stretch.roll(protocol.driven, dims=1),
        )


def static_engine(model: PathLike = "default") -> StaticEngine:
    """`model` is a file that `fit_static` wrote, or "default" for the shipped one."""
    return StaticEngine(model)
