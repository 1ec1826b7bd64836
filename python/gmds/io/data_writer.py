"""Writing a network as a LAMMPS data file that holds all its coefficients at full precision."""

from typing import TextIO

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from gmds.checks import check_values
from gmds.io.atomic import PathLike
from gmds.io.table import Integers, Reals
from gmds.io.text import writing
from gmds.network import Network


def write_data(path: PathLike, network: Network) -> None:
    """Bonds share a type only where their coefficients are equal, and so do angles."""
    network = network.detach()
    check_values(network, f"the network for {path}")
    ids = network.ids.numpy()
    types, masses = atom_types(network)
    terms = {"Bond": (network.bonds, *_types(network.stiffness, network.rest_length))}
    if len(network.angles):
        terms["Angle"] = (network.angles, *_types(network.angle_stiffness, network.rest_angle))

    with writing(path) as file:
        file.write(
            f"Spring network written by gmds\n\n{len(ids)} atoms\n{len(masses)} atom types\n"
        )
        for kind, (beads, _, values) in terms.items():
            file.write(f"{len(beads)} {kind.lower()}s\n{len(values)} {kind.lower()} types\n")
        file.write("\n")
        for axis, low, edge in zip(
            "xy", network.origin.tolist(), network.box.tolist(), strict=True
        ):
            file.write(f"{low!r} {low + edge!r} {axis}lo {axis}hi\n")
        file.write("-0.5 0.5 zlo zhi\n")

        if len(network.type_labels) == len(masses):
            _section(file, "Atom Type Labels", _counting(masses), np.array(network.type_labels))
        _section(file, "Masses", _counting(masses), masses)
        for kind, (_, _, values) in terms.items():
            _section(file, f"{kind} Coeffs # harmonic", _counting(values), *values.T)
        _section(file, f"Atoms # {network.atom_style}", *_atom_columns(network, types))
        for kind, (beads, term_types, _) in terms.items():
            kept = network.bond_ids if kind == "Bond" else None
            numbers = _counting(term_types) if kept is None else kept.numpy()
            _section(file, f"{kind}s", numbers, term_types, *ids[beads.numpy()].T)


def atom_types(network: Network) -> tuple[Integers, Reals]:
    """Each bead's type and each type's mass: the network's own types while those fit."""
    masses = network.masses.detach()
    kinds = network.pairs.kinds.double() if network.pairs else torch.zeros_like(masses)
    traits = torch.stack([masses, kinds], dim=1).numpy()
    if network.atom_types is not None:
        types = network.atom_types.numpy()
        by_type = np.tile(traits[0], (max(types.max(), len(network.type_labels)), 1))
        by_type[types - 1] = traits
        if np.array_equal(by_type[types - 1], traits):
            return types, by_type[:, 0]
    types, values = _types(masses, kinds)
    return types, values[:, 0]


def write_rows(file: TextIO, *columns: NDArray) -> None:
    """Python prints the shortest digits that read back as the same number."""
    row = " ".join(["%s"] * len(columns)) + "\n"
    file.writelines(row % values for values in zip(*(c.tolist() for c in columns), strict=True))


def _types(*coefficients: Tensor) -> tuple[Integers, Reals]:
    """Types numbered by first use, and their coefficients."""
    rows = torch.stack(coefficients, dim=1).numpy()
    _, first, inverse = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    rank = first.argsort().argsort()
    return rank[inverse.ravel()] + 1, rows[np.sort(first)]


def _atom_columns(network: Network, types: Integers) -> list[NDArray]:
    zeros = np.zeros(network.n_beads)
    molecules = np.ones_like(types) if network.molecules is None else network.molecules.numpy()
    charges = zeros if network.charges is None else network.charges.numpy()
    labels = [network.ids.numpy(), molecules, types]
    if network.atom_style == "full":
        labels.append(charges)
    return [*labels, *network.positions.numpy().T, zeros]


def _counting(rows: NDArray) -> Integers:
    return np.arange(1, len(rows) + 1)


def _section(file: TextIO, heading: str, *columns: NDArray) -> None:
    file.write(f"\n{heading}\n\n")
    write_rows(file, *columns)
