"""Evenly spaced frames that start at rest, as training needs them."""

from dataclasses import replace

import numpy as np
import torch

from gmds.cell import minimum_image
from gmds.errors import InputError
from gmds.io.recording import Recording
from gmds.network import Network
from gmds.physics.force_field import Point
from gmds.physics.relaxation import deformed, relax
from gmds.protocol import Protocol

# In frames. A run's own relaxation may end a little away from ours.
AT_REST = 0.02
UNCERTAINTY = 0.25


def from_rest(recording: Recording, protocol: Protocol) -> tuple[Recording, str | None]:
    """The frames to train on, and what had to be done to get them."""
    steps, stride = recording.steps, recording.stride
    if len(steps) > 2 and steps[-1] - steps[-2] < stride:
        recording = _frames(recording, slice(-1))
    if steps[0] == 0 and steps[1] == stride:
        return recording, None
    if (
        not protocol.drives_box
        or recording.stretch.shape[1] > recording.network.dimension
        or not all(recording.network.periodic)
    ):
        raise InputError(
            f"{recording.name} starts at step {steps[0]}, but with this loading training needs the "
            "run from step 0. Put `reset_timestep 0` and the dump before the run"
        )
    if steps[1] - steps[0] < stride:
        late = (steps[1] - steps[0]) / stride
        return _resampled(_frames(recording, slice(1, None)), recording.network, late)

    # LAMMPS dumps at multiples of the stride, so a run that starts elsewhere omits its start.
    rest, driven = relax(recording.network, protocol).network, "xyz".index(recording.axis)
    strain = 1 - (recording.network.box / rest.box)[driven].item()
    late = strain / (1 - strain) / (1 - recording.stretch[1, driven].item())
    if -UNCERTAINTY < late < AT_REST:
        return recording, None
    if not 0 < late < 1 + UNCERTAINTY:
        raise InputError(
            f"{recording.name} starts at step {steps[0]}, at a strain of {strain:.3g} from the "
            "relaxed network, but training needs the compression from its start. Put "
            "`reset_timestep 0` and the dump before the run; check --lj if that was done"
        )
    if steps[0] == stride and late > 1 - UNCERTAINTY:
        # The run began at step 0, so its driven edge is known better than relaxing can tell.
        stretch = torch.ones_like(rest.box)
        stretch[driven] = (1 - strain) * (2 - recording.stretch[1, driven])
        rest, late = deformed(rest, Point(torch.zeros_like(rest.positions), stretch)), 1.0
    return _resampled(recording, rest, late)


def _frames(recording: Recording, kept: slice) -> Recording:
    return replace(
        recording,
        steps=recording.steps[kept],
        strains=recording.strains[kept],
        stretch=recording.stretch[kept],
        displacement=recording.displacement[kept],
    )


def _resampled(recording: Recording, rest: Network, late: float) -> tuple[Recording, str]:
    """Frames at whole strides after `rest`, from those that start `late` strides after it."""
    from scipy.interpolate import CubicSpline

    dumped, count = recording.network, len(recording.steps)
    if count < 3:
        raise InputError(f"{recording.name} has too few frames; `dump_modify ID every N` sets them")
    scale = rest.box / dumped.box
    offset = (dumped.positions - dumped.center) * scale - (rest.positions - rest.center)
    series = (
        recording.stretch / scale,
        recording.displacement * scale + minimum_image(offset, rest.box),
    )
    known = late + np.arange(count)
    wanted = np.arange(1, int(known[-1]) + 1)
    stretch, displacement = (torch.from_numpy(CubicSpline(known, v)(wanted)) for v in series)
    resampled = replace(
        recording,
        network=rest,
        steps=recording.stride * np.arange(len(wanted) + 1),
        stretch=torch.cat([torch.ones_like(stretch[:1]), stretch]),
        strains=np.append(0, 1 - stretch[:, "xyz".index(recording.axis)].numpy()),
        displacement=torch.cat([torch.zeros_like(displacement[:1]), displacement]),
    )
    if late == 1:
        return resampled, "the dump lacks the start, so the relaxed network stands in for it"
    return resampled, (
        "the compression starts between two frames, so frames are interpolated; "
        "`reset_timestep 0` before the run avoids that"
    )
