"""Refusing networks that cannot be compressed, and warning of those that need care."""

import math
import warnings

import torch
from torch import Tensor

from gmds.cell import ENTRIES
from gmds.connectivity import find_pieces, loaded_links, loaded_terms, no_load, spanned_axes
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
MAX_BOXES_AWAY = 1e6  # any further, and float64 no longer resolves a bond


def check_network(network: Network, source: str = "the network") -> None:
    """Raise InputError if compressing `network` means nothing; warn if it means less."""
    network = network.detach()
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
    box, beads = network.box, torch.arange(network.n_beads)[:, None]
    if not (
        box.isfinite().all()
        and (box > 0).all()
        and network.origin.isfinite().all()
        and network.edges.isfinite().all()
    ):
        raise InputError(f"{source}: the box {box.tolist()} must be finite and positive")
    if network.ids[0] < 1 or (network.ids.diff() <= 0).any():
        raise InputError(f"{source}: atom ids must be positive and ascending")
    if network.atom_style not in ATOM_STYLES:
        raise InputError(f"{source}: the atom style must be one of {', '.join(ATOM_STYLES)}")
    near = (network.positions.abs() < MAX_BOXES_AWAY * box).all(dim=1)
    bonds, angles, rest_angle = network.bonds, network.angles, network.rest_angle
    for terms, name, values, valid, rule in (
        (beads, "position", network.positions, near, "within a million box lengths"),
        (beads, "mass", network.masses, network.masses > 0, "positive"),
        (bonds, "stiffness", network.stiffness, network.stiffness >= 0, "not negative"),
        (bonds, "rest length", network.rest_length, network.rest_length >= 0, "not negative"),
        (
            angles,
            "stiffness",
            network.angle_stiffness,
            network.angle_stiffness >= 0,
            "not negative",
        ),
        (angles, "rest angle", rest_angle, (rest_angle >= 0) & (rest_angle <= 360), "in degrees"),
    ):
        bad = ~valid | (values.isinf() if values.ndim == 1 else False)
        if bad.any():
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
    for name, wells in network.pairs.wells.items() if network.pairs else ():
        kinds, count = network.pairs.kinds, len(wells)
        known = kinds.shape == (n,) and bool(((kinds >= 0) & (kinds < count)).all())
        width = len(find_law("pair", name).names)
        if not (known and wells.shape == (count, count, width) and wells.isfinite().all()):
            raise InputError(f"{source}: the pair forces need a kind per bead, and finite wells")
    for rows in (network.bonds.numpy(), network.angles.numpy()):
        if rows.size and not 0 <= rows.min() <= rows.max() < n:
            raise InputError(f"{source}: bonds and angles must hold rows from 0 to {n - 1}")


def _name(network: Network, terms: Tensor) -> str:
    """The first of some beads, bonds or angles, by atom ids."""
    kind = ("atom", "the bond between atoms", "the angle of atoms")[terms.shape[1] - 1]
    others = f" (and {len(terms) - 1} more)" if len(terms) > 1 else ""
    return f"{kind} {'-'.join(map(str, network.ids[terms[0]].tolist()))}{others}"


def _check_lengths(network: Network, source: str) -> None:
    bonds, angles = network.bonds, network.angles
    lengths = network.bond_vectors().norm(dim=1)
    half = min(
        (
            edge / 2
            for edge, repeats in zip(network.box.tolist(), network.periodic, strict=True)
            if repeats
        ),
        default=math.inf,
    )
    tiny = 1e-12 * float(network.box.min())
    if (bad := lengths <= tiny).any():
        raise InputError(f"{source}: {_name(network, bonds[bad])} has zero length")
    longest = torch.maximum(lengths, network.rest_length)
    if (bad := longest >= half).any():
        raise InputError(
            f"{source}: {_name(network, bonds[bad])} has a length or rest length of "
            f"{longest[bad][0]:g}, over half the box ({half:g}), so its periodic image is "
            "ambiguous; check the box, or enlarge it in LAMMPS with "
            f"`replicate 2 2 {network.dimension - 1} bond/periodic` and `write_data`"
        )
    if network.bond_laws and (bad := ~bond_tensions(network, lengths).isfinite()).any():
        raise InputError(
            f"{source}: {_name(network, bonds[bad])} is {lengths[bad][0]:g} long, which is "
            f"outside the range of its law or its table"
        )
    for start, end in ((0, 1), (2, 1), (0, 2)):
        if (bad := network.separation(angles[:, start], angles[:, end]).norm(dim=1) <= tiny).any():
            raise InputError(f"{source}: {_name(network, angles[bad])} has two atoms in one place")


def _duplicates(network: Network) -> str | None:
    low, high = network.bonds.sort(dim=1).values.T
    keys, order = (low * network.n_beads + high).sort(stable=True)
    repeated = network.bonds[order[1:][keys.diff() == 0]]
    if not len(repeated):
        return None
    return f"{_name(network, repeated)} is listed twice; both springs act, as in LAMMPS"


def _loose_pieces(network: Network, source: str) -> str | None:
    for axis, spans in enumerate(spanned_axes(network)):
        if network.periodic[axis] and not spans:
            raise InputError(f"{source}: {no_load(axis)}")
    pieces = find_pieces(loaded_links(network), network.n_beads)
    sizes = pieces.bincount()
    if len(sizes) == 1:
        return None
    loose = (pieces != sizes.argmax()).nonzero()
    return (
        f"the network is in {len(sizes)} disconnected pieces; "
        f"{_name(network, loose)} is not joined to the largest"
    )


def _floppiness(network: Network) -> str | None:
    """Maxwell's count, which is necessary for rigidity but not sufficient."""
    bonds, angles = loaded_terms(network)
    count = network.n_beads
    holds = torch.cat([bonds.ravel(), angles.ravel()]).bincount(minlength=count)
    # A bead's angles fix at most the directions of its legs, less one common rotation.
    legs = torch.cat([angles[:, 1] * count + angles[:, end] for end in (0, 2)]).unique()
    dimension = network.dimension
    turns = len(ENTRIES[dimension]) - dimension
    bending = min(
        len(angles), max(0, (dimension - 1) * len(legs) - turns * len(angles[:, 1].unique()))
    )
    spared = 0 if all(network.periodic) else dimension + turns  # the motions of the whole
    constraints, freedoms = len(bonds) + bending, int(holds.clamp(max=dimension).sum()) - spared
    if constraints < freedoms:
        return (
            f"the network is floppy: {constraints} springs cannot hold {freedoms} degrees of "
            "freedom, so its response comes from friction and depends on the strain rate"
        )
    if len(dangling := (holds == 1).nonzero()):
        return f"{_name(network, dangling)} hangs on one spring and can swing freely"
    return None
