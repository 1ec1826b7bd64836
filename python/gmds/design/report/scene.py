"""The data of the page's animation, which scene.js unpacks.

With beads at x and bonds along d at rest, a frame puts them at F x + w and F d + Δw. Both x and the
outline count from the middle of what is shown, and w is F times the non-affine displacement.
"""

import base64
import math
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from gmds import observables, supports
from gmds.cell import matrix
from gmds.design.report import marks, style
from gmds.design.report.projection import wrapped
from gmds.design.result import Design
from gmds.design.variables import Array, bead_spacing
from gmds.network import Network
from gmds.trajectory import Trajectory

MOST_FRAMES, MOST_BONDS = 11, 20_000
MOST_BEADS = {2: 6000, 3: 2000}  # in 3D, more would only hide each other
SHADES = 21
MAGNIFICATIONS = [digit * 10**power for power in range(6) for digit in (1, 2, 3, 5)]
# What the magnification starts with, at most: the box's strain, and the change of the vectors of
# most bonds and of a driven pair.
PLAIN_BOX_STRAIN, PLAIN_BOND_CHANGE = 0.12, 0.45
OVERDRIVE = 5  # how much further it can be turned up


@torch.no_grad()
def scene(design: Design, run: Trajectory | None) -> dict[str, Any]:
    """Without a `run`, there is one frame: the design at rest."""
    network, pairs = run.network if run else design.network, marks.pairs(design)
    frames, gradients, moves = _motion(network, run)
    places = wrapped(network)
    shown = _shown(design, places, pairs)
    cropped = not shown.all()
    middle, edges = _outline(network, places[shown], cropped)
    renumbered = shown.cumsum() - 1

    def links(ends: Tensor) -> dict[str, Any]:
        rows, vectors = _among(network, ends, shown)
        gaps = places[rows[:, 1]] - places[rows[:, 0]] - vectors
        return {
            "ends": _packed(renumbered[rows], "Uint16"),
            "vectors": _quantised(vectors),
            "wraps": _packed(np.abs(gaps).max(axis=1) > 1e-6 * bead_spacing(network), "Int8"),
        }

    rows, before = _among(network, network.bonds, shown)
    after = before @ gradients.mT + moves[:, rows[:, 1]] - moves[:, rows[:, 0]]
    lengths = np.linalg.norm(before, axis=1).clip(1e-9 * bead_spacing(network))
    strains = np.linalg.norm(after, axis=2) / lengths - 1
    limit = float(f"{_most(np.abs(strains)):.2g}")
    changes = np.linalg.norm(after - before, axis=2) / lengths
    pushed = abs(run.protocol.strain) if run and run.protocol.push else 0.0
    held = np.zeros(network.n_beads, dtype=bool)
    for hold in supports.holds(network, design.goals.protocol):
        held |= hold.beads.numpy()
    return {
        "dimension": network.dimension,
        "count": int(shown.sum()),
        "spacing": bead_spacing(network),
        "edges": edges.tolist(),
        "outlineMoves": any(network.periodic),
        "gradients": gradients.tolist(),
        "places": _quantised(places[shown] - middle),
        "moves": _quantised(moves[:, shown]),
        "held": _packed(held[shown], "Int8"),
        "bonds": links(network.bonds),
        "removed": links(marks.removed_bonds(design)),
        "pairs": [links(p.rows[None]) | {"atoms": p.atoms, "color": p.color} for p in pairs],
        "strains": _packed((127 * (strains / (limit or 1)).clip(-1, 1)).round(), "Int8"),
        "strainLimit": limit,
        "shades": [style.to_hex(each) for each in style.SHORT_TO_LONG(np.linspace(0, 1, SHADES))],
        "colors": {"ink": style.INK, "muted": style.MUTED, "held": style.GOLD},
        "readouts": _readouts(run, frames, pairs) if run else [],
        **_magnifications(gradients, max(_most(changes), pushed)),
    }


def _motion(network: Network, run: Trajectory | None) -> tuple[list[int], Array, Array]:
    """The frames that are kept, with F and w in each."""
    if run is None:
        return [0], np.eye(network.dimension)[None], np.zeros((1, *network.positions.shape))
    count = len(run.time)
    frames = np.linspace(0, count - 1, min(count, MOST_FRAMES)).round().astype(int).tolist()
    gradients = matrix(run.deformation[frames], network.dimension).numpy()
    return frames, gradients, run.displacement[frames].numpy() @ gradients.mT


def _shown(design: Design, places: Array, pairs: list[marks.Pair]) -> NDArray[np.bool_]:
    """(N,) all beads, or those around the pairs and the pocket, or else around the middle."""
    count, dimension = places.shape
    room = min(MOST_BEADS[dimension], MOST_BONDS * count // len(design.original.bonds))
    if count <= room:
        return np.ones(count, dtype=bool)
    rows = [row for pair in pairs for row in pair.rows.tolist()]
    rows += [design.goals.pocket.center] if design.goals.pocket else []
    centers = places[rows] if rows else places.mean(axis=0, keepdims=True)
    distances = np.abs(places[:, None] - centers).max(axis=2).min(axis=1)
    shown = np.zeros(count, dtype=bool)
    shown[distances.argsort()[:room]] = True
    return shown


def _outline(network: Network, places: Array, cropped: bool) -> tuple[Array, Array]:
    """The middle, and the edges as rows: the cell's where it repeats, or else the beads' range."""
    repeats = np.array(network.periodic) & (not cropped)
    low, high = places.min(axis=0), places.max(axis=0)
    edges = np.where(repeats[:, None], network.cell.numpy().T, np.diag(high - low))
    return np.where(repeats, edges.sum(axis=0) / 2, (low + high) / 2), edges


def _among(
    network: Network, ends: Tensor, shown: NDArray[np.bool_]
) -> tuple[NDArray[np.int64], Array]:
    """The pairs of rows whose beads are both shown, and the vectors between them."""
    ends = ends[torch.from_numpy(shown)[ends].all(dim=1)]
    return ends.numpy(), network.separation(ends[:, 0], ends[:, 1]).numpy()


def _readouts(run: Trajectory, frames: list[int], pairs: list[marks.Pair]) -> list[dict[str, Any]]:
    protocol = run.protocol
    # Where nothing is driven, the strain only sets the duration.
    found: list[tuple[str, Tensor, int | None, str]] = [
        ("Strain", 100 * run.strain[frames], 2, "%")
        if protocol.axis != "none" or protocol.push
        else ("Time", run.time[frames], None, ""),
        ("Stress", run.stress[frames], None, ""),
    ]
    if protocol.is_uniaxial:
        ratios = torch.stack([observables.poisson_ratio(run, f) for f in frames])
        found.append(("Poisson's ratio", ratios, 3, ""))
    for first, second in (pair.atoms for pair in pairs if not pair.driven):
        ratios = torch.stack([observables.pair_response(run, first, second, f) for f in frames])
        found.append((f"Pair {first}-{second}", ratios, 3, ""))
    return [
        {
            "label": label,
            "values": [value if math.isfinite(value) else None for value in values.tolist()],
            "decimals": decimals,
            "unit": unit,
        }
        for label, values, decimals, unit in found
    ]


def _magnifications(gradients: Array, bond_change: float) -> dict[str, Any]:
    """The steps of the control, and the one that it starts at."""
    box_strain = float(np.abs(gradients - np.eye(gradients.shape[-1])).max())
    motion = max(box_strain / PLAIN_BOX_STRAIN, bond_change / PLAIN_BOND_CHANGE)
    steps = [1, *(step for step in MAGNIFICATIONS[1:] if 0 < step * motion <= OVERDRIVE)]
    return {"magnifications": steps, "start": sum(step * motion <= 1 for step in steps[1:])}


def _most(sizes: Array) -> float:
    """Of (frames, bonds): what all but a few bonds stay under."""
    return float(np.quantile(sizes.max(axis=0), 0.97)) if sizes.size else 0.0


def _quantised(values: Array) -> dict[str, Any]:
    scale = float(np.abs(values).max(initial=0)) / np.iinfo(np.int16).max or 1.0
    return _packed((values / scale).round(), "Int16") | {"scale": scale}


def _packed(values: NDArray[Any], kind: str) -> dict[str, Any]:
    """`kind` names one of JavaScript's typed arrays."""
    raw = values.astype(np.dtype(kind.lower()).newbyteorder("<")).tobytes()
    return {"kind": kind, "base64": base64.b64encode(raw).decode()}
