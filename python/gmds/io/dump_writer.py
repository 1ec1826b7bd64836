"""Writing a trajectory as a LAMMPS text dump, which OVITO and ASE open."""

import numpy as np
import torch

from gmds.errors import InputError
from gmds.io.atomic import PathLike
from gmds.io.data_writer import atom_types, enclosing_bounds, write_rows
from gmds.io.text import writing
from gmds.network import Network
from gmds.trajectory import Trajectory


@torch.no_grad()
def write_dump(path: PathLike, trajectory: Trajectory) -> None:
    """Unwrapped positions at full precision, through gzip if the name ends in `.gz`."""
    network, protocol = trajectory.network, trajectory.protocol
    positions, boxes, times = trajectory.positions, trajectory.box, trajectory.time.tolist()
    if not (positions.isfinite().all() and boxes.isfinite().all()):
        raise InputError(f"the trajectory for {path} holds numbers that are not finite")
    # Engines shorten the MD step where whole steps would not fill a frame.
    timestep = times[1] / max(1, round(times[1] / protocol.timestep)) if len(times) > 1 else 1.0
    labels = network.ids.numpy(), atom_types(network)[0]
    with writing(path) as file:
        file.write(f"ITEM: UNITS\n{protocol.units}\n")
        for time, entries, frame in zip(times, trajectory.deformation, positions, strict=True):
            now = network.deformed(entries, torch.zeros_like(frame))
            file.write(
                f"ITEM: TIME\n{time!r}\nITEM: TIMESTEP\n{round(time / timestep)}\n"
                f"ITEM: NUMBER OF ATOMS\n{network.n_beads}\n{_box_item(now, frame)}"
                "ITEM: ATOMS id type xu yu zu\n"
            )
            write_rows(file, *labels, *[*frame.numpy().T, np.zeros(network.n_beads)][:3])


def _box_item(network: Network, positions: torch.Tensor) -> str:
    """A tilted box is given by its bounding box and its tilts."""
    bounds = torch.stack(enclosing_bounds(network, positions), dim=1).tolist()
    rows = [*bounds, [-0.5, 0.5]][:3]
    flags = ["pp" if repeats else "ss" for repeats in [*network.periodic, True][:3]]
    if network.tilt is not None:
        xy, xz, yz = [*network.tilt.tolist()[::-1], 0.0, 0.0][:3]
        overhangs = ((0, xy, xz, xy + xz), (0, yz), (0,))
        rows = [
            [low + min(over), high + max(over), tilt]
            for (low, high), over, tilt in zip(rows, overhangs, (xy, xz, yz), strict=True)
        ]
        flags = ["xy xz yz", *flags]
    lines = "".join(" ".join(map(repr, row)) + "\n" for row in rows)
    return f"ITEM: BOX BOUNDS {' '.join(flags)}\n{lines}"
