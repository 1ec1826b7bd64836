"""Compression by molecular dynamics in LAMMPS: the answer that every other engine is held to."""

import gzip
import os
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import torch
from torch import Tensor

from gmds.cell import entries_of, inverted, mapped, matrix, minimum_image, unflipped
from gmds.errors import GmdsWarning, LammpsError
from gmds.io.atomic import PathLike, replacing
from gmds.io.data_writer import write_data
from gmds.lammps import script
from gmds.lammps.session import Session
from gmds.lammps.stability import require_stable_timestep
from gmds.network import Network
from gmds.parallel import NO_ROOM
from gmds.physics.loading import Loading, check_loading
from gmds.physics.scales import for_dynamics
from gmds.protocol import Protocol
from gmds.trajectory import Trajectory

ACCEPTED_RESIDUAL = 1e-4  # of the force scale; the kink of a straight angle leaves about 4e-5


def compress_reference(
    network: Network,
    protocol: Protocol,
    *,
    dump: PathLike | None = None,
    log: PathLike | None = None,
    progress: Callable[[int, int, str], None] | None = None,
) -> Trajectory:
    """Relax and compress `network`, keeping `protocol.coarse_steps` + 1 equally spaced frames.

    `dump` names a file for LAMMPS's own dump of those frames, at full precision, and `log`
    one for its log of the loading.
    `progress` is called after each frame with the frames done, their total and a remark.
    """
    network = network.detach()
    check_loading(network, protocol)
    protocol = for_dynamics(network, protocol)
    plan = script.schedule(protocol)
    with Session() as session, ExitStack() as stack:
        relaxed, residual = relax_in(session, network, protocol)
        require_stable_timestep(relaxed, protocol, plan.timestep)
        session.run(script.dynamics_commands(relaxed, protocol))
        if dump is not None:
            columns = f"id type xu yu{' zu' * (network.dimension == 3)}"
            start = (
                f"dump frames all custom {plan.steps_per_frame} {{}} {columns}\n"
                "dump_modify frames sort id format float %.17g units yes time yes"
            )
            stack.enter_context(_output(session, Path(dump), start, "undump frames"))
        if log is not None:
            stack.enter_context(_output(session, Path(log), "echo none\nlog {}", "log none"))

        stretch = Loading(relaxed, protocol).identity.repeat(plan.frames + 1, 1)
        stress = torch.zeros(plan.frames + 1, dtype=torch.float64)
        moved = torch.zeros((plan.frames + 1, *network.positions.shape), dtype=torch.float64)
        for frame in range(plan.frames + 1):
            stress[frame] = _run_to(session, frame, plan, protocol)
            if frame > 0:
                stretch[frame], moved[frame] = _deformation(
                    session, relaxed, stretch[frame - 1], moved[frame - 1]
                )
            if progress:
                progress(frame, plan.frames, "")
    return Trajectory.of(
        network=relaxed,
        protocol=protocol,
        time=torch.linspace(0, protocol.duration, plan.frames + 1, dtype=torch.float64),
        deformation=stretch,
        displacement=moved,
        stress=stress,
        residual=residual,
    )


def relax_in(session: Session, network: Network, protocol: Protocol) -> tuple[Network, float]:
    with tempfile.TemporaryDirectory(prefix="gmds-") as folder:
        data = Path(folder) / "network.data"
        write_data(data, network, absolute=True)
        session.run(script.setup_commands(network, protocol, str(data)))
    residual = session.lammps.last_thermo()["Fmax"]
    if not residual <= ACCEPTED_RESIDUAL * script.force_scale(network):
        warnings.warn(
            f"LAMMPS could not relax the network fully: a force of {residual:.2g} is left",
            GmdsWarning,
            stacklevel=3,
        )
    unstrained = Loading(network, Protocol()).identity
    return network.deformed(
        *_deformation(session, network, unstrained, torch.zeros_like(network.positions))
    ), residual


def _run_to(session: Session, frame: int, plan: script.Schedule, protocol: Protocol) -> float:
    """Advance to `frame` and return its stress. In pieces, the run is the same to the last bit."""
    step = frame * plan.steps_per_frame
    setup = "yes" if frame == 0 else "no"
    try:
        session.run([f"run {step} upto start 0 stop {plan.steps} pre {setup} post no"])
    except LammpsError as error:
        if frame == 0 or "dump" in str(error):
            raise
        raise LammpsError(f"{script.instability_message(protocol)}. {error}") from error
    thermo = session.lammps.last_thermo()
    if thermo["Step"] != step:
        raise LammpsError(script.instability_message(protocol))
    return float(thermo["v_stress"])


def _deformation(
    session: Session, start: Network, before: Tensor, near: Tensor
) -> tuple[Tensor, Tensor]:
    """F and u from `start`. Their values `before` and `near` pick the box's flip and the images."""
    dimension, repeats = start.dimension, torch.tensor(start.periodic)
    low, high, xy, yz, xz = session.lammps.extract_box()[:5]
    corner, top = (start.box.new_tensor(values[:dimension]) for values in (low, high))
    tilts = start.box.new_tensor([xy] if dimension == 2 else [yz, xz, xy])
    edges = start.replace(box=top - corner, tilt=tilts).cell
    edges = unflipped(edges, matrix(before, dimension) @ start.cell)
    deformation = entries_of(edges @ start.cell.inverse())[: len(before)]
    deformation[:dimension] = edges.diagonal() / start.cell.diagonal()
    offsets = torch.from_numpy(session.positions(dimension)) - corner.where(repeats, start.origin)
    moved = mapped(inverted(deformation, dimension), offsets) - (start.positions - start.origin)
    return deformation, near + minimum_image(moved - near, start.edges, start.periodic)


@contextmanager
def _output(session: Session, target: Path, start: str, stop: str) -> Iterator[None]:
    """LAMMPS writes to a nameless file: it gives `%` and `*` in a name a meaning of their own."""
    with ExitStack() as stack:
        scratch = stack.enter_context(replacing(target))
        frames = stack.enter_context(tempfile.TemporaryFile(dir=scratch.parent))
        session.run(start.format(f"/dev/fd/{frames.fileno()}").splitlines())
        try:
            yield
        except LammpsError as error:
            for code in NO_ROOM:
                if os.strerror(code) in str(error):
                    raise OSError(code, os.strerror(code)) from error
            raise
        session.run([stop])
        with gzip.open(scratch, "wb") if target.suffix == ".gz" else scratch.open("wb") as output:
            shutil.copyfileobj(frames, output)
