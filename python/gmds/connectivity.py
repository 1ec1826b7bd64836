"""How the bonds hang together, and along which axes they close around the box."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from gmds.cell import images, mapped
from gmds.native import core
from gmds.network import Network

Indices = NDArray[np.int64]


def loaded_terms(network: Network) -> tuple[Indices, Indices]:
    """The bonds and angles that can carry a force."""

    def loaded(terms: Tensor, stiffness: Tensor) -> Indices:
        return terms.numpy().compress(stiffness.numpy(force=True) > 0, axis=0)

    return loaded(network.bonds, network.stiffness), loaded(network.angles, network.angle_stiffness)


def find_pieces(links: Tensor, count: int) -> Tensor:
    """(count,) a number for each connected piece."""
    return torch.from_numpy(core.find_pieces(links.numpy(), np.zeros(len(links), int), count)[0])


def loaded_pieces(network: Network) -> tuple[Indices, tuple[bool, ...]]:
    """Each bead's piece, and for each axis whether a loop of links closes around the box."""
    bonds, angles = loaded_terms(network)
    links = np.concatenate([bonds, angles[:, :2], angles[:, 1:]])
    start, end = network.positions.numpy(force=True).take(links.T, axis=0)
    crossings = images(torch.from_numpy(end - start), network.edges, network.periodic).numpy()
    bits = 1 << np.arange(network.dimension)
    pieces, spanned = core.find_pieces(links, (crossings.astype(int) & 1) @ bits, network.n_beads)
    return pieces, tuple((spanned & bits > 0).tolist())


def spanned_axes(network: Network) -> tuple[bool, ...]:
    return loaded_pieces(network)[1]


def no_load(axis: int) -> str:
    return (
        f"no chain of bonds runs through the periodic box along {'xyz'[axis]}, so the network "
        "carries no load; check the box, and the bonds across its edges. A finite sample needs "
        "--grips DEPTH, and a boundary that is not periodic"
    )


def with_found_boundary(network: Network) -> Network:
    """Periodic only where it spans the box. Along the other axes its pieces are made whole."""
    periodic = spanned_axes(network)
    links = torch.cat([network.bonds, network.angles[:, :2], network.angles[:, 1:]])
    opened = ~torch.tensor(periodic)
    if not _crossings(network, *links.T)[:, opened].any():
        return network.replace(periodic=periodic)
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import breadth_first_order

    # One more bead, joined to each piece, lets a single search reach them all.
    count, pieces = network.n_beads, find_pieces(links, network.n_beads).long()
    roots = pieces.new_zeros(int(pieces.max()) + 1).scatter(0, pieces, torch.arange(count))
    links = torch.cat([links, torch.stack([torch.full_like(roots, count), roots], dim=1)])
    graph = coo_array((torch.ones(len(links)).numpy(), tuple(links.numpy().T)), (count + 1,) * 2)
    order, parents = breadth_first_order(graph.tocsr(), count, directed=False)
    parents[roots] = roots
    shifts = _crossings(network, torch.from_numpy(parents[:count]), torch.arange(count)).numpy()
    for bead in order[1:]:
        shifts[bead] += shifts[parents[bead]]
    positions = network.positions - mapped(
        network.edges, torch.from_numpy(shifts).double() * opened
    )
    return network.replace(positions=positions, periodic=periodic)


def _crossings(network: Network, start: Tensor, end: Tensor) -> Tensor:
    vectors = network.positions[end] - network.positions[start]
    return images(vectors, network.edges, network.periodic).long()
