"""What every engine on the native force field does around its steps."""

from collections.abc import Callable, Iterable

import torch

from gmds.errors import ConvergenceError
from gmds.network import Network
from gmds.physics.force_field import ForceField, Point
from gmds.physics.relaxation import relax
from gmds.protocol import Protocol
from gmds.trajectory import Trajectory
from gmds.units import UNITS

# Gives the `protocol.coarse_steps` frames that follow the state of rest, driving x.
Stepping = Callable[[ForceField, Protocol], Iterable[Point]]


def compress_with(stepping: Stepping, network: Network, protocol: Protocol) -> Trajectory:
    """Relax, step and measure. A network that is driven along y is stepped with axes swapped."""
    relaxed, residual = relax(network, protocol)
    field = ForceField(along_x(relaxed, protocol), protocol)
    frames, stresses = [field.rest], [field.stress(field.rest)[0]]
    for point in stepping(field, protocol):
        frames.append(point)
        stresses.append(field.stress(point)[0])
    stress = torch.stack(stresses)
    if not stress.isfinite().all():
        raise ConvergenceError("the compression became unstable: its stress is not finite")
    displacement, stretch = (torch.stack(values) for values in zip(*frames, strict=True))
    return Trajectory(
        network=relaxed,
        protocol=protocol,
        time=torch.linspace(0, protocol.duration, len(frames), dtype=torch.float64),
        stretch=stretch.flip(-1) if protocol.driven else stretch,
        displacement=displacement.flip(-1) if protocol.driven else displacement,
        stress=stress,
        residual=residual,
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
    frames = Point(trajectory.displacement, trajectory.stretch)
    if protocol.driven:
        frames = Point(*(values.flip(-1) for values in frames))
    return ForceField(along_x(trajectory.network, protocol), protocol), frames


def pressure_load(field: ForceField, protocol: Protocol) -> torch.Tensor:
    """The work of the outer pressure is this times the change of λx λy."""
    return protocol.pressure / UNITS[protocol.units].energy_to_pressure * field.network.box.prod()
