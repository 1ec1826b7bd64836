"""The networks that the speed tables are measured on."""

from functools import partial
from pathlib import Path

import numpy as np

from gmds import Network
from gmds.lattices import at_rest, lattice, without_dangling

KEPT, SHAKEN = 0.8, 0.25


def diluted(beads: int, seed: int, fewest_bonds: int) -> Network:
    """A triangular lattice with some of its bonds, and its beads moved along each axis."""
    whole, random = lattice("triangular", beads), np.random.default_rng(seed)
    moves = random.uniform(-SHAKEN, SHAKEN, whole.positions.shape)
    positions = ((whole.positions - whole.origin).numpy() + moves) % whole.box.numpy()
    bonds = whole.bonds.numpy()[random.random(len(whole.bonds)) < KEPT]
    kept, renumbered = np.unique(without_dangling(bonds, fewest_bonds), return_inverse=True)
    return at_rest(positions[kept], whole.box.numpy(), renumbered.reshape(-1, 2))


KINDS = {
    "jammed": Network.jam,
    "diluted": partial(diluted, fewest_bonds=3),
    "dangling": partial(diluted, fewest_bonds=1),
    "3D": partial(Network.jam, dimension=3),
}


def network_file(folder: Path, kind: str, beads: int, seed: int = 0) -> Path:
    """Made once."""
    path = folder / f"{kind}-{beads}-{seed}.data"
    if not path.exists():
        KINDS[kind](beads, seed=seed).write(path)
    return path
