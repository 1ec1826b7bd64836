"""Networks as ASE `Atoms`, with the springs in `Atoms.info`."""

import math
from typing import Any

import numpy as np
import torch
from ase import Atoms
from ase.data import chemical_symbols
from numpy.typing import ArrayLike

from gmds.checks import FLATNESS, NO_TILT, check_network, check_shapes
from gmds.errors import InputError
from gmds.io.data_writer import atom_types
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
    atoms = Atoms(
        numbers=np.where(types < len(chemical_symbols), types, 0),
        positions=np.pad(network.positions.numpy(), ((0, 0), (0, 1))),
        masses=network.masses.numpy(),
        cell=[*network.box.tolist(), 1.0],
        celldisp=[*network.origin.tolist(), -0.5],
        pbc=[True, True, False],
        info={"atom_style": network.atom_style},
    )
    for field, name in _LABELS.items():
        if (values := getattr(network, field)) is not None:
            atoms.new_array(name, values.numpy())
    for terms, coefficients in _COEFFICIENTS.items():
        for name in (terms, *coefficients) if len(getattr(network, terms)) else ():
            atoms.info[name] = getattr(network, name).numpy().copy()
    if pairs := network.pairs:
        atoms.new_array("pair_kind", pairs.kinds.numpy())
        atoms.info["pair_wells"] = pairs.wells.numpy().ravel().copy()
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
    cell = atoms.cell.array
    box = cell.diagonal()[:2]
    if not (atoms.pbc[:2].all() and (box > 0).all()):
        raise InputError("the Atoms need a cell that is periodic along x and y")
    if np.abs(cell[:2] - np.eye(2, 3) * box[:, None]).max() > NO_TILT * box.min():
        raise InputError("the cell is tilted; gmds needs a rectangle along x and y")
    if len(atoms) and np.ptp(atoms.positions[:, 2]) > FLATNESS * box.min():
        raise InputError("the Atoms are not in one plane of constant z; gmds is 2D")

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
    network = Network(
        positions=_tensor("positions", atoms.positions[:, :2]),
        box=_tensor("cell", box),
        origin=_tensor("celldisp", atoms.get_celldisp().ravel()[:2]),
        masses=_tensor("masses", atoms.get_masses()),
        atom_style=str(given.get("atom_style", "bond")),
        pairs=_pair_forces(atoms),
        **fields,
    )
    check_shapes(network, "the Atoms")
    network = _at_rest_by_default(network, set(given))
    check_network(network, "the Atoms")
    return network


def _pair_forces(atoms: Atoms) -> PairForces | None:
    if "pair_wells" not in atoms.info or "pair_kind" not in atoms.arrays:
        return None
    wells = _tensor("pair_wells", atoms.info["pair_wells"]).ravel()
    special = _tensor("special_bonds", atoms.info.get("special_bonds", FULL_WEIGHTS)).ravel()
    count = math.isqrt(len(wells) // 3)
    if len(wells) != 3 * count**2 or len(special) != 3:
        raise InputError("pair_wells needs 3 values per pair of kinds, and special_bonds 3 in all")
    first, second, third = special.tolist()
    return PairForces(
        kinds=_tensor("pair_kind", atoms.arrays["pair_kind"], whole=True),
        wells=wells.reshape(count, count, 3),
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
        first, second = (
            torch.view_as_complex(network.separation(network.angles[:, 1], network.angles[:, end]))
            for end in (0, 2)
        )
        network = network.replace(rest_angle=(second * first.conj()).angle().abs().rad2deg())
    return network
