"""Refusing networks that cannot be compressed, and warning of those that need care.

In NumPy, since with torch the checks of a small network would take longer than its compression.
"""

import math
import warnings
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from gmds.cell import ENTRIES
from gmds.connectivity import loaded_pieces, loaded_terms, no_load
from gmds.errors import GmdsWarning, InputError
from gmds.laws import find_law
from gmds.network import ATOM_STYLES, Network
from gmds.protocol import Protocol
from gmds.tension import bond_tensions

MAX_BEADS = 1_000_000
MAX_BONDS = 5_000_000
MAX_ANGLES = 20_000_000
MAX_DUMPED_POSITIONS = 100_000_000  # beads times frames
FLATNESS = 1e-6  # the largest |z|, as a fraction of the box, that still counts as rounding
NO_TILT = 1e-6  # likewise for a tilt, such as `fix box/relax` leaves
LARGEST = np.finfo(float).max
MAX_BOXES_AWAY = 1e6  # any further, and float64 no longer resolves a bond


def check_network(network: Network, source: str = "the network") -> None:
    """Raise InputError if compressing `network` means nothing; warn if it means less."""
    check_values(network, source)
    _check_lengths(network, source)
    for problem in (_duplicates(network), _loose_pieces(network, source), _floppiness(network)):
        if problem:
            warnings.warn(f"{source}: {problem}", GmdsWarning, stacklevel=2)


def check_pairs_agree(network: Network, protocol: Protocol, source: str = "the network") -> None:
    """Warn if the network's own pair forces displace the protocol's."""
    if network.pairs and protocol.lj and not network.pairs.equals(protocol.lj):
        lj = protocol.lj
        warnings.warn(
            f"--lj {lj.epsilon:g} {lj.sigma:g} {lj.cutoff:g} differs from {source}, which has "
            f"{network.pairs.describe()}. That applies instead; leave out --lj",
            GmdsWarning,
            stacklevel=3,
        )


def check_values(network: Network, source: str) -> None:
    """The cheap part: shapes, sizes, indices and signs."""
    check_shapes(network, source)
    box, origin, edges, ids = _arrays(network.box, network.origin, network.edges, network.ids)
    if not (np.isfinite(np.concatenate([edges, origin])).all() and box.min() > 0):
        raise InputError(f"{source}: the box {box.tolist()} must be finite and positive")
    if ids[0] < 1 or (ids[1:] <= ids[:-1]).any():
        raise InputError(f"{source}: atom ids must be positive and ascending")
    if network.atom_style not in ATOM_STYLES:
        raise InputError(f"{source}: the atom style must be one of {', '.join(ATOM_STYLES)}")
    beads, bonds, angles = np.arange(len(ids))[:, None], *_arrays(network.bonds, network.angles)
    far = MAX_BOXES_AWAY * box
    for terms, name, tensor, least, most, rule in (
        (beads, "position", network.positions, -far, far, "within a million box lengths"),
        (beads, "mass", network.masses, math.ulp(0), LARGEST, "positive"),
        (bonds, "stiffness", network.stiffness, 0, LARGEST, "not negative"),
        (bonds, "rest length", network.rest_length, 0, LARGEST, "not negative"),
        (angles, "stiffness", network.angle_stiffness, 0, LARGEST, "not negative"),
        (angles, "rest angle", network.rest_angle, 0, 360, "in degrees"),
    ):
        values = tensor.numpy(force=True)
        if values.size and not (valid := (values >= least) & (values <= most)).all():
            bad = ~valid.reshape(len(terms), -1).all(axis=1)
            raise InputError(
                f"{source}: {_name(network, terms[bad])} has {name} {values[bad][0].tolist()}; "
                f"it must be finite and {rule}"
            )


def check_shapes(network: Network, source: str) -> None:
    n, b, a = network.n_beads, len(network.bonds), len(network.angles)
    sizes = (("beads", n, 2, MAX_BEADS), ("bonds", b, 1, MAX_BONDS), ("angles", a, 0, MAX_ANGLES))
    for name, count, least, most in sizes:
        if not least <= count <= most:
            raise InputError(f"{source} has {count} {name}; gmds takes {least} to {most:,}")
    dimension = network.dimension
    if dimension not in ENTRIES or len(network.periodic) != dimension:
        raise InputError(f"{source}: box and periodic need 2 values each, or 3")
    for family, laws, count in (("bond", network.bond_laws, b), ("angle", network.angle_laws, a)):
        if laws and not (len(laws.kinds) == count and laws.coefficients.isfinite().all()):
            raise InputError(f"{source}: {family}_laws needs finite coefficients for each {family}")
    reals = {
        "positions": (n, dimension),
        "tilt": (len(ENTRIES[dimension]) - dimension,),
        **dict.fromkeys(("box", "origin"), (dimension,)),
        **dict.fromkeys(("masses", "charges"), (n,)),
        **dict.fromkeys(("stiffness", "rest_length"), (b,)),
        **dict.fromkeys(("angle_stiffness", "rest_angle"), (a,)),
    }
    integers = {
        "bonds": (b, 2),
        "angles": (a, 3),
        **dict.fromkeys(("ids", "atom_types", "molecules"), (n,)),
    }
    for shapes, dtype in ((reals, torch.float64), (integers, torch.int64)):
        for name, shape in shapes.items():
            value = getattr(network, name)
            if value is not None and (value.shape != shape or value.dtype != dtype):
                raise InputError(
                    f"{source}: {name} must be {dtype} of shape {shape}, "
                    f"not {value.dtype} of shape {tuple(value.shape)}"
                )
    kinds = network.pairs.kinds if network.pairs else network.ids
    for name, wells in network.pairs.wells.items() if network.pairs else ():
        count = len(wells)
        known = kinds.shape == (n,) and bool(((kinds >= 0) & (kinds < count)).all())
        width = len(find_law("pair", name).names)
        if not (known and wells.shape == (count, count, width) and wells.isfinite().all()):
            raise InputError(f"{source}: the pair forces need a kind per bead, and finite wells")
    for rows in (network.bonds.numpy(), network.angles.numpy()):
        if rows.size and not 0 <= rows.min() <= rows.max() < n:
            raise InputError(f"{source}: bonds and angles must hold rows from 0 to {n - 1}")


def _arrays(*tensors: Tensor) -> list[NDArray[Any]]:
    return [tensor.numpy(force=True) for tensor in tensors]


def _name(network: Network, terms: NDArray[np.int64]) -> str:
    """The first of some beads, bonds or angles, by atom ids."""
    kind = ("atom", "the bond between atoms", "the angle of atoms")[terms.shape[1] - 1]
    others = f" (and {len(terms) - 1} more)" if len(terms) > 1 else ""
    return f"{kind} {'-'.join(map(str, network.ids.numpy()[terms[0]]))}{others}"


@torch.no_grad()
def _check_lengths(network: Network, source: str) -> None:
    def lengths_of(ends: NDArray[np.int64]) -> NDArray[np.float64]:
        vectors = network.link_vectors(torch.from_numpy(ends)).numpy()
        return np.sqrt(np.vecdot(vectors, vectors))

    bonds, angles, rest_length = _arrays(network.bonds, network.angles, network.rest_length)
    lengths = lengths_of(bonds)
    half = min(
        (
            edge / 2
            for edge, repeats in zip(network.box.tolist(), network.periodic, strict=True)
            if repeats
        ),
        default=math.inf,
    )
    tiny = 1e-12 * min(network.box.tolist())
    if (bad := lengths <= tiny).any():
        raise InputError(f"{source}: {_name(network, bonds[bad])} has zero length")
    longest = np.maximum(lengths, rest_length)
    if (bad := longest >= half).any():
        raise InputError(
            f"{source}: {_name(network, bonds[bad])} has a length or rest length of "
            f"{longest[bad][0]:g}, over half the box ({half:g}), so its periodic image is "
            "ambiguous; check the box, or enlarge it in LAMMPS with "
            f"`replicate 2 2 {network.dimension - 1} bond/periodic` and `write_data`"
        )
    tensions = bond_tensions(network, torch.from_numpy(lengths)) if network.bond_laws else None
    if tensions is not None and (bad := ~tensions.isfinite().numpy()).any():
        raise InputError(
            f"{source}: {_name(network, bonds[bad])} is {lengths[bad][0]:g} long, which is "
            f"outside the range of its law or its table"
        )
    for pair in ([0, 1], [2, 1], [0, 2]) if len(angles) else ():
        if (bad := lengths_of(angles[:, pair]) <= tiny).any():
            raise InputError(f"{source}: {_name(network, angles[bad])} has two atoms in one place")


def _duplicates(network: Network) -> str | None:
    first, second = network.bonds.numpy().T
    keys = np.minimum(first, second) * network.n_beads + np.maximum(first, second)
    order = keys.argsort(kind="stable")
    repeated = network.bonds.numpy()[order[1:][keys[order[1:]] == keys[order[:-1]]]]
    if not len(repeated):
        return None
    return f"{_name(network, repeated)} is listed twice; both springs act, as in LAMMPS"


def _loose_pieces(network: Network, source: str) -> str | None:
    pieces, spanned = loaded_pieces(network)
    for axis, spans in enumerate(spanned):
        if network.periodic[axis] and not spans:
            raise InputError(f"{source}: {no_load(axis)}")
    sizes = np.bincount(pieces)
    if len(sizes) == 1:
        return None
    loose = np.argwhere(pieces != sizes.argmax())
    return (
        f"the network is in {len(sizes)} disconnected pieces; "
        f"{_name(network, loose)} is not joined to the largest"
    )


def _floppiness(network: Network) -> str | None:
    """Maxwell's count, which is necessary for rigidity but not sufficient."""
    bonds, angles = loaded_terms(network)
    count = network.n_beads
    holds = np.bincount(np.concatenate([bonds.ravel(), angles.ravel()]), minlength=count)
    dimension, bending = network.dimension, 0
    turns = len(ENTRIES[dimension]) - dimension
    if len(angles):  # a bead's fix at most the directions of its legs, less one common rotation
        legs, vertices = np.unique(angles[:, 1:2] * count + angles[:, ::2]), np.unique(angles[:, 1])
        bending = min(len(angles), max(0, (dimension - 1) * len(legs) - turns * len(vertices)))
    spared = 0 if all(network.periodic) else dimension + turns  # the motions of the whole
    constraints, freedoms = len(bonds) + bending, np.minimum(holds, dimension).sum() - spared
    if constraints < freedoms:
        return (
            f"the network is floppy: {constraints} springs cannot hold {freedoms} degrees of "
            "freedom, so its response comes from friction and depends on the strain rate"
        )
    if (dangling := holds == 1).any():
        return f"{_name(network, np.argwhere(dangling))} hangs on one spring and can swing freely"
    return None
