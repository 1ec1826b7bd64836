"""Writing a trajectory as a LAMMPS text dump, which OVITO and ASE open."""

import numpy as np
import torch

from gmds.errors import InputError
from gmds.io.atomic import PathLike
from gmds.io.data_writer import atom_types, write_rows
from gmds.io.text import writing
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
        for time, box, frame in zip(times, boxes, positions.numpy(), strict=True):
            x_low, y_low = (network.center - box / 2).tolist()
            x_high, y_high = (network.center + box / 2).tolist()
            file.write(
                f"ITEM: TIME\n{time!r}\nITEM: TIMESTEP\n{round(time / timestep)}\n"
                f"ITEM: NUMBER OF ATOMS\n{network.n_beads}\nITEM: BOX BOUNDS pp pp pp\n"
                f"{x_low!r} {x_high!r}\n{y_low!r} {y_high!r}\n-0.5 0.5\n"
                "ITEM: ATOMS id type xu yu zu\n"
            )
            write_rows(file, *labels, *frame.T, np.zeros(network.n_beads))
