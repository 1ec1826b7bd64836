"""Networks as ASE `Atoms`, with the springs in `Atoms.info`."""

import math
from typing import Any

import numpy as np
import torch
from ase import Atoms
from ase.data import chemical_symbols
from numpy.typing import ArrayLike

from gmds.cell import matrix
from gmds.checks import FLATNESS, check_network, check_shapes
from gmds.errors import InputError
from gmds.io.cells import upright
from gmds.io.data_writer import atom_types
from gmds.laws import BondTable, Group, Laws, find_law
from gmds.network import Network
from gmds.pair_forces import FULL_WEIGHTS, PairForces

# The array of `Atoms` for each label, as ASE's own reader of data files names them.
_LABELS = {"ids": "id", "atom_types": "type", "molecules": "mol-id", "charges": "initial_charges"}
_TERMS = {"bonds": 2, "angles": 3}
_COEFFICIENTS = {
    "bonds": ("stiffness", "rest_length"),
    "angles": ("angle_stiffness", "rest_angle"),
}


def to_ase(network: Network) -> Atoms:
    """Numbers are copied without converting units. Atom types become atomic numbers."""
    network = network.detach()
    types = atom_types(network)[0]
    flat = 3 - network.dimension
    cell = np.eye(3)
    cell[: 3 - flat, : 3 - flat] = matrix(network.edges, network.dimension).numpy().T
    atoms = Atoms(
        numbers=np.where(types < len(chemical_symbols), types, 0),
        positions=np.pad(network.positions.numpy(), ((0, 0), (0, flat))),
        masses=network.masses.numpy(),
        cell=cell,
        celldisp=[*network.origin.tolist(), -0.5][:3],
        pbc=[*network.periodic, False][:3],
        info={"atom_style": network.atom_style},
    )
    for field, name in _LABELS.items():
        if (values := getattr(network, field)) is not None:
            atoms.new_array(name, values.numpy())
    for terms, coefficients in _COEFFICIENTS.items():
        for name in (terms, *coefficients) if len(getattr(network, terms)) else ():
            atoms.info[name] = getattr(network, name).numpy().copy()
    atoms.info |= _describe_laws("bond", network.bond_laws, network.bond_groups())
    atoms.info |= _describe_laws("angle", network.angle_laws, network.angle_groups())
    if (pairs := network.pairs) and pairs.wells:
        atoms.new_array("pair_kind", pairs.kinds.numpy())
        atoms.info["pair_styles"] = " ".join(pairs.wells)
        atoms.info["pair_wells"] = torch.cat(list(pairs.wells.values()), dim=2).numpy().ravel()
        atoms.info["special_bonds"] = np.array(pairs.special)
    return atoms


def from_ase(atoms: Atoms, **springs: ArrayLike) -> Network:
    if unknown := set(springs).difference(_TERMS, *_COEFFICIENTS.values()):
        raise InputError(f"unknown arguments: {', '.join(sorted(unknown))}")
    # `Atoms.info` describes its own bonds, and would be wrong for others.
    stale = [name for terms in _TERMS if terms in springs for name in _COEFFICIENTS[terms]]
    given = {**{k: v for k, v in atoms.info.items() if k not in stale}, **springs}
    if "bonds" not in given:
        raise InputError("these Atoms hold no springs; pass bonds=, as pairs of atom indices")
    labels = {field: atoms.arrays[name] for field, name in _LABELS.items() if name in atoms.arrays}
    ids = labels.setdefault("ids", np.arange(1, len(atoms) + 1))
    if (np.diff(ids) <= 0).any():
        raise InputError("the `id` array must ascend; sort the Atoms by it, or delete it")
    fields: dict[str, Any] = {
        name: _tensor(name, values, whole=name != "charges") for name, values in labels.items()
    }
    for terms, size in _TERMS.items():
        beads = _tensor(terms, given.get(terms, []), whole=True)
        fields[terms] = beads if beads.numel() else beads.reshape(0, size)
        for name in _COEFFICIENTS[terms]:
            values = _tensor(name, given.get(name, np.nan))
            fields[name] = values if values.ndim else values.repeat(beads.numel() // size)
        family = terms.removesuffix("s")
        if f"{family}_styles" in atoms.info and terms not in springs:
            fields[f"{family}_laws"] = _laws(family, atoms.info, *_COEFFICIENTS[terms])
    network = Network(
        **_geometry(atoms),
        masses=_tensor("masses", atoms.get_masses()),
        atom_style=str(given.get("atom_style", "bond")),
        pairs=_pair_forces(atoms),
        **fields,
    )
    check_shapes(network, "the Atoms")
    network = _at_rest_by_default(network, set(given))
    check_network(network, "the Atoms")
    return network


def _geometry(atoms: Atoms) -> dict[str, Any]:
    positions, cell = atoms.positions, atoms.cell.array.T.copy()
    if not (len(atoms) and np.isfinite(positions).all() and np.isfinite(cell).all()):
        raise InputError("the Atoms need positions and a cell that are finite")
    spread = np.ptp(positions, axis=0)
    flat = spread[2] <= FLATNESS * spread.max() and not cell[2, :2].any()
    kept = slice(2 if flat else 3)
    for axis in np.flatnonzero(~cell.any(axis=0)[kept]):
        if atoms.pbc[axis]:
            raise InputError(
                f"the Atoms are periodic along {'xyz'[axis]}, but their cell has no edge there"
            )
        cell[axis, axis] = 2 * spread.max()
    found = upright(
        "the Atoms", atoms.get_celldisp().ravel()[kept], cell[kept, kept], positions[:, kept]
    )
    return {
        "periodic": tuple(atoms.pbc[kept]),
        **{name: _tensor(name, v) for name, v in found.items() if v is not None},
    }


def _describe_laws(family: str, laws: Laws | None, groups: list[Group]) -> dict[str, Any]:
    if laws is None:
        return {}
    coefficients = torch.zeros_like(laws.coefficients)
    for _, rows, values in groups:
        coefficients[rows, : values.shape[1]] = values
    described = {
        "styles": " ".join(laws.names),
        "style": laws.kinds.numpy().copy(),
        "coefficients": coefficients.numpy().ravel(),
    }
    if laws.tables:
        described["table_style"] = laws.tables[0].style
        described["tables"] = np.concatenate(
            [
                np.concatenate([[len(t.lengths)], t.end_slopes, t.lengths, t.energies, t.forces])
                for t in laws.tables
            ]
        )
    return {f"{family}_{name}": value for name, value in described.items()}


def _laws(family: str, info: dict[str, Any], strength: str, rest: str) -> Laws:
    """They hold for the stiffness and rest value that are stored beside them."""
    try:
        names = tuple(find_law(family, name).name for name in str(info[f"{family}_styles"]).split())
        kinds = _tensor(f"{family}_style", info[f"{family}_style"], whole=True).ravel()
        values = _tensor(f"{family}_coefficients", info[f"{family}_coefficients"])
        numbers, tables = np.asarray(info.get(f"{family}_tables", []), dtype=float), []
        while len(numbers):
            head, curves, numbers = np.split(numbers, [3, 3 + 3 * int(numbers[0])])
            lengths, energies, forces = curves.reshape(3, -1)
            tables.append(
                BondTable(
                    info[f"{family}_table_style"], lengths, energies, forces, (head[1], head[2])
                )
            )
        return Laws(
            names=names,
            kinds=kinds,
            coefficients=values.reshape(len(kinds), -1),
            tables=tuple(tables),
            strength=_tensor(strength, info[strength]).ravel(),
            rest=_tensor(rest, info[rest]).ravel(),
        )
    except (LookupError, ValueError, RuntimeError) as error:
        raise InputError(f"the Atoms' {family} laws are incomplete ({error})") from error


def _pair_forces(atoms: Atoms) -> PairForces | None:
    if "pair_wells" not in atoms.info or "pair_kind" not in atoms.arrays:
        return None
    names = str(atoms.info.get("pair_styles", "lj/cut")).split()
    widths = [len(find_law("pair", name).names) for name in names]
    wells = _tensor("pair_wells", atoms.info["pair_wells"]).ravel()
    special = _tensor("special_bonds", atoms.info.get("special_bonds", FULL_WEIGHTS)).ravel()
    count = math.isqrt(len(wells) // sum(widths))
    if len(wells) != sum(widths) * count**2 or len(special) != 3:
        raise InputError(
            f"pair_wells needs {sum(widths)} values per pair of kinds, and special_bonds 3 in all"
        )
    first, second, third = special.tolist()
    return PairForces(
        kinds=_tensor("pair_kind", atoms.arrays["pair_kind"], whole=True),
        wells=dict(zip(names, wells.reshape(count, count, -1).split(widths, dim=2), strict=True)),
        special=(first, second, third),
    )


def _tensor(name: str, values: Any, *, whole: bool = False) -> torch.Tensor:
    try:
        tensor = torch.from_numpy(np.asarray(values).astype(np.float64))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers") from error
    if whole and (tensor != tensor.round()).any():
        raise InputError(f"{name} must hold whole numbers")
    return tensor.long() if whole else tensor


def _at_rest_by_default(network: Network, given: set[str]) -> Network:
    if len(network.angles) and "angle_stiffness" not in given:
        raise InputError("angles need angle_stiffness=")
    if "rest_length" not in given:
        network = network.replace(rest_length=network.bond_vectors().norm(dim=1))
    if "stiffness" not in given:
        network = network.replace(stiffness=1 / network.rest_length)
    if "rest_angle" not in given:
        network = network.replace(rest_angle=network.angle_sizes())
    return network
