"""How far the other bonds and the angles stand in for a bond, and so whether it may go.

Pull a bond's ends apart. The bond takes a share s of the pull, and the rest of the network takes
1 − s. Without the bond there is a new floppy mode just if s = 1. The box may strain and shear, so
that a vanishing modulus counts as such a mode. Prestress, pair forces, learned forces and supports
are left out: the network must hold without them.
"""

from collections.abc import Sequence

import numpy as np
import torch

from gmds.cell import ENTRIES, PLACES
from gmds.design.limits import Indices
from gmds.design.variables import Array
from gmds.network import Network
from gmds.physics.expansion import Expansion
from gmds.physics.force_field import ForceField
from gmds.protocol import Protocol
from gmds.supports import select

UNLOADED = Protocol(axis="none", sides="fixed")


def beads_of(network: Network, pairs: Sequence[Sequence[int]]) -> Indices:
    """(P, 2) the rows of pairs of atom ids."""
    return np.array([np.flatnonzero(select(network, tuple(pair)).numpy()) for pair in pairs])


def shares(
    network: Network, removed: Indices, asked: Indices, pairs: Indices | None = None
) -> Array:
    """(A, A) for the `asked` rows of bonds, in `network` without its `removed` rows.

    An entry is the stretch of one bond under a unit pull across another, times the geometric mean
    of their spring constants. The diagonal has each bond's share s. Removing a bond changes a
    linear response by −1/(1 − s) times the derivative by its multiplier, and putting one back by
    1/(1 + s) times it.

    Each of the (P, 2) `pairs` of beads adds a row and a column, with its strain for the stretch.
    """
    vectors, dimension = network.bond_vectors(), network.dimension
    lengths = vectors.norm(dim=1)
    frame = network.replace(
        rest_length=lengths,
        rest_angle=network.angle_sizes(),
        bond_laws=None,
        angle_laws=None,
        pairs=None,
    ).without_bonds(torch.from_numpy(removed))
    expansion = Expansion.of(ForceField(frame, UNLOADED))

    ends, vectors = network.bonds[asked], vectors[asked]
    factors = ((2 * network.stiffness).sqrt() / lengths)[asked]
    if pairs is not None:
        between = network.separation(*torch.from_numpy(pairs).T)
        ends, vectors = torch.cat([ends, torch.from_numpy(pairs)]), torch.cat([vectors, between])
        factors = torch.cat([factors, 1 / between.square().sum(dim=1)])
    pulls, (start, end) = (vectors * factors[:, None]).numpy(), ends.numpy().T
    each = np.arange(len(ends))
    loads = np.zeros((len(ends), network.n_beads, dimension))
    loads[each, start], loads[each, end] = -pulls, pulls

    def stretches(sites: Array) -> Array:
        moved = sites.reshape(len(sites), -1, dimension)
        return np.einsum("kad,ad->ka", moved[:, end] - moved[:, start], pulls)

    in_fixed_box = stretches(expansion.solve(loads.reshape(len(ends), -1))[0])
    rows, columns = PLACES[dimension]
    by_box = (pulls[:, rows] * vectors.numpy()[:, columns]).T + stretches(expansion.sites)
    repeats = [all(network.periodic["xyz".index(a)] for a in name) for name in ENTRIES[dimension]]
    moduli, modes = np.linalg.eigh(expansion.on_box[repeats][:, repeats])
    stiff = moduli > expansion.slack * expansion.volume
    by_modes = modes[:, stiff].T @ by_box[repeats]
    return in_fixed_box + by_modes.T / moduli[stiff] @ by_modes
