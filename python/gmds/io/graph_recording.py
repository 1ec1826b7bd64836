"""The compression in a `.pt` trajectory, which states no time, mass or rest length."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from gmds.checks import check_network
from gmds.errors import InputError
from gmds.io.dump_frames import Frame
from gmds.io.graph_frames import GraphFrames, read_graph_frames
from gmds.io.recording import RATE_DRIFT, Recording, find_compression
from gmds.io.sharpening import bond_vectors, sharpened
from gmds.io.table import Integers, Reals
from gmds.network import Network
from gmds.protocol import Protocol

MASS = 1e6  # of a bead in the paper's networks
LENGTH_MISFIT = 1e-3  # between a stored length and the distance of its ends


def read_graph_recording(path: Path, protocol: Protocol) -> Recording:
    """The driven edge is the clock: `protocol` gives its rate, and the MD step."""
    if not protocol.drives_box or protocol.shears:
        raise InputError(f"{path}: a .pt trajectory cannot be a run under {protocol.describe()}")
    graphs = read_graph_frames(path)
    _require_lengths(graphs, path)
    driven = _driven_axis(graphs.bounds, path)
    steps, bounds = _clock(graphs.bounds[:, driven], protocol.rate * protocol.timestep)
    graphs.bounds[:, driven] = bounds
    positions, resolution = sharpened(graphs)
    network = _network(graphs, positions)
    check_network(network, str(path))
    frames = {  # a first frame that was dumped twice counts once
        step: Frame(
            step=step,
            time=None,
            units=None,
            origin=box[:, 0],
            cell=np.diag(box[:, 1] - box[:, 0]),
            periodic=network.periodic,
            printed_box=box,
            coordinates=coordinates,
            scaled=(False,) * network.dimension,
        )
        for step, box, coordinates in zip(steps.tolist(), graphs.bounds, positions, strict=True)
    }
    found = find_compression([*frames.values()], network, str(path), "xyz"[driven], protocol)
    return replace(found, resolution=resolution)


def _require_lengths(graphs: GraphFrames, path: Path) -> None:
    """Such files may also hold velocities in `x`, or other columns in `edge_attr`."""
    distances = np.linalg.norm(bond_vectors(graphs, graphs.positions.astype(float))[0], axis=2)
    fits = np.abs(graphs.lengths - distances) < LENGTH_MISFIT * distances
    for frame, bond in np.argwhere(~fits)[:1]:
        first, second = graphs.bonds[bond]
        raise InputError(
            f"{path}, frame {frame}: nodes {first} and {second} are {distances[frame, bond]:.6g} "
            f"apart, but their edge has length {graphs.lengths[frame, bond]:.6g}. x must hold "
            "positions, and edge_attr must end with the length and K"
        )


def _driven_axis(bounds: Reals, path: Path) -> int:
    """The edge that changes most evenly. The first interval may be short, as after `minimize`."""
    changes = np.diff(bounds[..., 1] - bounds[..., 0], axis=0)
    usual = np.median(changes[1:], axis=0)
    if not usual.any():
        raise InputError(f"{path}: the box does not change, so this is no compression")
    shares = changes / np.where(usual, usual, np.inf)
    misfit = np.abs(shares - 1)
    misfit[0] = np.maximum(shares[0] - 1, -shares[0]).clip(0)
    axis = int(misfit.mean(axis=0).argmin())
    for frame in np.flatnonzero(misfit[:, axis] > RATE_DRIFT)[:1]:
        raise InputError(
            f"{path}, frame {frame + 1}: the box changes by {changes[frame, axis]:.3g} along "
            f"{'xyz'[axis]}, but by {usual[axis]:.3g} in most frames; one edge must move at a "
            "constant rate, with no frame left out"
        )
    return axis


def _clock(bounds: Reals, strain_per_step: float) -> tuple[Integers, Reals]:
    """Each frame's step, and the driven edge's (F, 2) bounds without their rounding."""
    edge, count = bounds[:, 1] - bounds[:, 0], len(bounds)
    single = (bounds.astype(np.float32) == bounds).all()
    slack = 2 * np.spacing(np.abs(bounds).max().astype(np.float32 if single else float))
    change, start = np.polyfit(np.arange(count - 1), edge[1:], 1)
    stride = max(1, round(abs(change) / edge[0] / strain_per_step))
    whole = abs(start - edge[0] - change) <= slack
    first = stride if whole else np.clip(round(stride * (start - edge[0]) / change), 0, stride)
    steps = np.append(0, first + stride * np.arange(count - 1))
    stretch = 1 + np.sign(change) * strain_per_step * steps
    line = stretch * edge.sum() / stretch.sum()
    if np.abs(line - edge).max() > slack:  # not quite the stated rate
        line = np.polyval(np.polyfit(steps, edge, 1), steps)
    if not single or np.abs(line - edge).max() > slack:
        return steps, bounds
    middle = bounds.mean(axis=1)
    middle = np.full(count, middle.mean()) if np.ptp(middle) <= slack else middle
    return steps, middle[:, None] + line[:, None] * [-0.5, 0.5]


def _network(graphs: GraphFrames, positions: Reals) -> Network:
    low, high = torch.tensor(graphs.bounds[0]).T
    count = positions.shape[1]
    network = Network(
        positions=torch.tensor(positions[0]),
        box=high - low,
        origin=low,
        masses=torch.full((count,), MASS, dtype=torch.float64),
        ids=torch.arange(1, count + 1),
        bonds=torch.tensor(graphs.bonds),
        stiffness=torch.tensor(graphs.stiffness),
        rest_length=torch.zeros(len(graphs.bonds), dtype=torch.float64),
    )
    # Not the stored lengths, whose rounding would leave frame 0 under a slight stress.
    return network.replace(rest_length=network.bond_vectors().norm(dim=1))
