"""What every engine on the native force field does around its steps."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import chain

import torch

from gmds.errors import ConvergenceError, InputError
from gmds.learned_terms import Hidden, LearnedTerms
from gmds.network import Network
from gmds.physics.force_field import ForceField, Point
from gmds.physics.loading import check_loading
from gmds.physics.relaxation import relaxed_field
from gmds.protocol import Protocol
from gmds.trajectory import Trajectory

# The `protocol.coarse_steps` frames that follow the state of rest, or a stack that starts with it.
Frames = Iterable[Point] | Point
Stepping = Callable[[ForceField, Protocol], Frames]


def compress_with(
    stepping: Stepping,
    network: Network,
    protocol: Protocol,
    *,
    planar: str | None = None,
    learn: Callable[[Network, float], LearnedTerms] | None = None,
) -> Trajectory:
    """Relax, step and measure.

    `planar` names a stepping that can only drive x in a periodic 2D rectangle. For y, it is given
    the mirror image. `learn` gives more terms for the relaxed network and the strain.
    """
    check_loading(network, protocol)
    if planar:
        require_planar(network, protocol, planar)
    mirrored = bool(planar and protocol.driven)
    field, residual = relaxed_field(
        network, protocol, (lambda relaxed: learn(relaxed, protocol.strain)) if learn else None
    )
    if not mirrored:
        return record(field, protocol, stepping(field, protocol), residual)
    relaxed, seen = field.network, protocol.replace(axis="x")
    field = ForceField(along_x(relaxed, protocol), seen)
    run = record(field, seen, stepping(field, seen), residual)
    swapped = {name: getattr(run, name).flip(-1) for name in ("stretch", "displacement")}
    return replace(run, network=relaxed, protocol=protocol, **swapped)


def record(
    field: ForceField, protocol: Protocol, points: Frames, residual: float = 0.0
) -> Trajectory:
    """The frames, with their stress."""
    if isinstance(points, Point):
        (sites, deformation), stress = points, field.driven_stress(points)
    else:  # each stress is taken while the pair list fits its frame
        frames = [(*point, field.driven_stress(point)) for point in chain([field.rest], points)]
        sites, deformation, stress = map(torch.stack, zip(*frames, strict=True))
    if not stress.isfinite().all():
        raise ConvergenceError("the compression became unstable: its stress is not finite")
    beads = field.network.n_beads
    return Trajectory.of(
        network=field.network,
        protocol=protocol,
        time=torch.linspace(0, protocol.duration, len(stress), dtype=torch.float64),
        deformation=deformation,
        displacement=sites[:, :beads] if field.learned else sites,
        stress=stress,
        residual=residual,
        hidden=Hidden(field.learned, sites[:, beads:]) if field.learned else None,
    )


def require_planar(network: Network, protocol: Protocol, name: str) -> None:
    for beyond, what in (
        (network.dimension != 2, "3D"),
        (protocol.grips, "grips"),
        (protocol.push, "push"),
        (protocol.supports, "held or loaded beads"),
        (not all(network.periodic), "a boundary that is not periodic"),
        (protocol.shears, "shear"),
        (network.tilt is not None or protocol.tilt == "free", "a tilted box"),
        (protocol.side_rule != "press", f"sides {protocol.side_rule}"),
    ):
        if beyond:
            raise InputError(
                f"{name} was made for uniaxial loading of a periodic 2D network, and not for "
                f"{what}; use engine gmds with model default or none"
            )


def along_x(network: Network, protocol: Protocol) -> Network:
    """The network with its driven axis first."""
    if not protocol.driven:
        return network
    swapped = {name: getattr(network, name).flip(-1) for name in ("positions", "box", "origin")}
    return network.replace(**swapped)


def frames_along_x(trajectory: Trajectory) -> tuple[ForceField, Point]:
    """A trajectory's force field and all of its frames, stacked, with the driven axis first."""
    protocol = trajectory.protocol
    require_planar(trajectory.network, protocol, "this preset")
    frames = Point(trajectory.displacement, trajectory.stretch)
    if protocol.driven:
        frames = Point(*(values.flip(-1) for values in frames))
    return ForceField(along_x(trajectory.network, protocol), protocol.replace(axis="x")), frames


def pressure_load(field: ForceField, protocol: Protocol) -> torch.Tensor:
    """The work of the outer pressure is this times the change of λx λy."""
    return field.loading.load
