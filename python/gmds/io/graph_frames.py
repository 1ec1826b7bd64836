"""The frames of a `.pt` trajectory: a list of PyTorch Geometric `Data`, as in the paper's datasets.

Each has `x`, `edge_index`, `edge_attr` (the bond's vector, its length and K) and a `box`.
"""

import zipfile
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gmds.checks import MAX_DUMPED_POSITIONS
from gmds.errors import InputError
from gmds.io import torch_pickle
from gmds.io.atomic import PathLike
from gmds.io.table import Integers, Reals
from gmds.io.text import first_bytes
from gmds.io.torch_pickle import DAMAGE, PICKLE, ZIP, as_array, damaged, kind_of

FEWEST_FRAMES = 4  # that show which edge moves steadily, after a first interval of any length
_START = 4096  # bytes that hold the first frame's class, in each of the formats
_FLATNESS = 1e-3  # of the box, as for a dump
_LARGEST = 1e30


@dataclass(frozen=True, kw_only=True, eq=False)
class GraphFrames:
    """Real values keep the type that they were stored in, which tells their rounding."""

    positions: np.ndarray  # (F, N, D)
    bounds: Reals  # (F, D, 2)
    bonds: Integers  # (B, 2), each once
    vectors: np.ndarray  # (F, B, D), in either direction
    lengths: np.ndarray  # (F, B)
    stiffness: Reals  # (B,)


class _Graph(NamedTuple):
    x: np.ndarray
    edge_index: np.ndarray
    edge_attr: np.ndarray
    bounds: Reals


def is_graph_file(path: PathLike) -> bool:
    """Told from the start alone, so that a file that is cut off is still reported."""
    start = first_bytes(path, _START)
    return start.startswith((ZIP, PICKLE)) and b"torch_geometric.data" in start


def is_model_file(path: PathLike) -> bool:
    """Whether it is a TorchScript archive, such as `gmds train` writes."""
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.endswith("/constants.pkl") for name in archive.namelist())
    except DAMAGE:
        return False


def read_graph_frames(path: PathLike) -> GraphFrames:
    graphs = _graphs(path)
    x, edge_attr, bounds = (
        np.stack([getattr(graph, name) for graph in graphs])
        for name in ("x", "edge_attr", "bounds")
    )
    edges = bounds[..., 1] - bounds[..., 0]
    flat = x.shape[2] == 2 or np.ptp(x[..., 2]) <= _FLATNESS * edges[0, :2].min()
    dimension = 2 if flat else 3
    if (width := edge_attr.shape[2]) not in (dimension + 2, x.shape[2] + 2):
        wanted = ", ".join(f"d{axis}" for axis in "xyz"[:dimension])
        raise InputError(f"{path}, frame 0: edge_attr has {width} columns, not {wanted}, length, K")
    for frame, axis in np.argwhere(edges[:, :dimension] < 1 / _LARGEST)[:1]:
        raise InputError(
            f"{path}, frame {frame}: the box edge along {'xyz'[axis]} is {edges[frame, axis]:g}; "
            "it must be positive"
        )
    stiffness = edge_attr[..., -1]
    for frame, bond in np.argwhere(~np.isclose(stiffness, stiffness[0], rtol=1e-5, atol=0))[:1]:
        raise InputError(
            f"{path}, frame {frame}: K of edge {bond} is {stiffness[frame, bond]:g}, but "
            f"{stiffness[0, bond]:g} in frame 0; the last column of edge_attr must not change"
        )
    bonds = graphs[0].edge_index.T.astype(np.int64)
    once = _each_once(bonds, stiffness[0])
    return GraphFrames(
        positions=x[..., :dimension],
        bounds=bounds[:, :dimension],
        bonds=bonds[once],
        vectors=edge_attr[:, once, :dimension],
        lengths=edge_attr[:, once, -2],
        stiffness=stiffness[0, once].astype(float),
    )


def _graphs(path: PathLike) -> list[_Graph]:
    stored = torch_pickle.load(path)
    if not isinstance(stored, list | tuple):
        raise InputError(f"{path} holds a {kind_of(stored)}, not a list of frames")
    graphs: list[_Graph] = []
    for index, frame in enumerate(stored):
        place = f"{path}, frame {index}"
        try:
            graph = _graph(frame, place, path)
        except InputError:
            raise
        except DAMAGE as error:
            raise damaged(place, error) from error
        first = graphs[0] if graphs else graph
        for name in ("x", "edge_attr"):
            if (shape := getattr(graph, name).shape) != (wanted := getattr(first, name).shape):
                raise InputError(f"{place}: {name} has shape {shape}, but {wanted} in frame 0")
        if not np.array_equal(graph.edge_index, first.edge_index):
            raise InputError(f"{place}: edge_index is not that of frame 0; bonds must not change")
        if len(stored) * max(len(graph.x), len(graph.edge_attr), 100) > MAX_DUMPED_POSITIONS:
            raise InputError(f"{path} is over the limit with {len(stored):,} frames; save fewer")
        graphs.append(graph)
    if len(graphs) < FEWEST_FRAMES:
        raise InputError(
            f"{path} has {len(graphs)} frames, and at least {FEWEST_FRAMES} are needed"
        )
    return graphs


def _graph(frame: Any, place: str, path: PathLike) -> _Graph:
    if kind_of(frame) != "Data":
        raise InputError(f"{place} is a {kind_of(frame)}, not a Data; save one run in each file")
    fields = frame.attributes
    if "_store" in fields:  # since PyTorch Geometric 2
        fields = fields["_store"].attributes["_mapping"]

    def numbers(source: dict[str, Any], name: str, axes: int, *types: str) -> np.ndarray:
        if source.get(name) is None:
            raise InputError(f"{place} has no {name}")
        values = as_array(source[name], path)
        if values is None or values.ndim != axes or (types and values.dtype.name not in types):
            found = kind_of(source[name]) if values is None else f"{values.dtype} {values.shape}"
            wanted = f"a matrix of {' or '.join(types)}" if axes else "a number"
            raise InputError(f"{place}: {name} must be {wanted}, not {found}")
        with np.errstate(all="ignore"):
            if (bad := ~(np.abs(values.astype(float)) < _LARGEST)).any():
                raise InputError(f"{place}: {name} holds the value {values[bad][0]}")
        return values

    x, edge_attr = (numbers(fields, name, 2, "float32", "float64") for name in ("x", "edge_attr"))
    edge_index = numbers(fields, "edge_index", 2, "int64", "int32")
    if x.shape[1] not in (2, 3) or not len(x):
        raise InputError(f"{place}: x has shape {x.shape}, but positions have 2 or 3 columns")
    if edge_index.shape != (2, len(edge_attr)) or not len(edge_attr):
        raise InputError(
            f"{place}: edge_index has shape {edge_index.shape} and edge_attr {edge_attr.shape}, "
            "but they need a column and a row for each bond"
        )
    if (bad := (edge_index < 0) | (edge_index >= len(x))).any():
        raise InputError(f"{place}: edge_index names node {edge_index[bad][0]} of {len(x)}")
    if kind_of(box := fields.get("box")) != "Box":
        found = "has no box" if box is None else f"has a {kind_of(box)} as its box, not a Box"
        raise InputError(f"{place} {found}")
    ends = box.attributes
    bounds = [[numbers(ends, axis + end, 0) for end in "12"] for axis in "xyz"[: x.shape[1]]]
    return _Graph(x, edge_index, edge_attr, np.array(bounds, dtype=float))


def _each_once(bonds: Integers, stiffness: np.ndarray) -> np.ndarray:
    """The rows to keep: half of them if every bond is listed in both directions, or else all."""
    forward, backward = (
        sorted(zip(*ends.T.tolist(), stiffness.tolist(), strict=True))
        for ends in (bonds, bonds[:, ::-1])
    )
    return bonds[:, 0] <= bonds[:, 1] if forward == backward else np.ones(len(bonds), dtype=bool)
