"""How the bonds hang together, and along which axes they close around the box."""

import numpy as np
import torch
from torch import Tensor

from gmds.cell import images, mapped
from gmds.network import Network


def loaded_terms(network: Network) -> tuple[Tensor, Tensor]:
    """The bonds and angles that can carry a force."""
    return network.bonds[network.stiffness > 0], network.angles[network.angle_stiffness > 0]


def loaded_links(network: Network) -> Tensor:
    bonds, angles = loaded_terms(network)
    return torch.cat([bonds, angles[:, :2], angles[:, 1:]])


def find_pieces(links: Tensor, count: int) -> Tensor:
    """(count,) a number for each connected piece. SciPy's search takes longer to load."""
    roots, (first, second) = np.arange(count), links.numpy().T
    while (apart := first != second).any():
        first, second = first[apart], second[apart]
        np.minimum.at(roots, np.maximum(first, second), np.minimum(first, second))
        while not np.array_equal(further := roots[roots], roots):
            roots = further
        first, second = roots[first], roots[second]
    return torch.from_numpy((roots == np.arange(count)).cumsum()[roots] - 1)


def spanned_axes(network: Network) -> tuple[bool, ...]:
    """In a box twice as long, a bead is joined to its own copy only if the network spans it."""
    links, count = loaded_links(network), network.n_beads
    found = []
    for odd in (_crossings(network, *links.T) % 2).T:
        within = torch.stack([links[:, 0], links[:, 1] + odd * count], dim=1)
        doubled = find_pieces(torch.cat([within, (within + count) % (2 * count)]), 2 * count)
        found.append(bool((doubled[:count] == doubled[count:]).any()))
    return tuple(found)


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
