"""Writing LAMMPS runs as the paper's datasets are stored, with PyTorch Geometric and torch.save."""

import sys
from contextlib import contextmanager
from types import ModuleType

import torch
from torch_geometric.data import Data

BOUNDS = ("x1", "x2", "y1", "y2", "z1", "z2")


@contextmanager
def box_class(module="network", slots=False):
    """A Box that can be pickled from `module`, which is gone again when the file is read."""
    home = sys.modules[module] = ModuleType(module)
    home.Box = type("Box", (), {"__module__": module} | ({"__slots__": BOUNDS} if slots else {}))
    try:
        yield home.Box
    finally:
        del sys.modules[module]


def graphs(run, box_type, *, exact=("lengths",), bound=float):
    """`exact` names the columns that are computed before the positions are rounded."""
    network, frames = run.network, []
    first, second = edge_index = network.bonds.T
    for positions, edges in zip(run.positions, run.box, strict=True):
        x, box = positions.float(), box_type()
        ends = torch.stack([network.center - edges / 2, network.center + edges / 2], dim=1)
        for name, value in zip(BOUNDS, [*ends.ravel().tolist(), -0.1, 0.1], strict=False):
            setattr(box, name, bound(value))
        true, rounded = (
            (p[first] - p[second]) - cell * ((p[first] - p[second]) / cell).round()
            for p, cell in ((positions, edges), (x, edges.float()))
        )
        vectors = true if "vectors" in exact else rounded
        lengths = (true if "lengths" in exact else rounded).norm(dim=1)
        edge_attr = torch.column_stack([vectors, lengths, network.stiffness]).float()
        frames.append(Data(x=x, edge_index=edge_index, edge_attr=edge_attr, box=box))
    return frames


def write_graphs(path, run, *, change=None, save=torch.save, module="network", slots=False, **how):
    """`change` edits the list of frames, or returns what to save instead."""
    with box_class(module, slots) as box_type:
        frames = graphs(run, box_type, **how)
        save((change and change(frames)) or frames, path)
    return path
