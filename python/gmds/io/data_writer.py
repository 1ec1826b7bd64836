"""Writing a network as a LAMMPS data file that holds all its coefficients at full precision."""

import re
from pathlib import Path
from typing import TextIO

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from gmds.cell import matrix
from gmds.checks import check_values
from gmds.io.atomic import PathLike
from gmds.io.bond_tables import write_tables
from gmds.io.table import Integers, Reals
from gmds.io.text import writing
from gmds.laws import Group
from gmds.network import Network


def write_data(path: PathLike, network: Network, *, absolute: bool = False) -> None:
    """Bonds share a type only where their coefficients are equal, and so do angles.

    Tables go into `table_path(path)`, which the data file names by its `absolute` path if asked.
    """
    network = network.detach()
    check_values(network, f"the network for {path}")
    ids, tables = network.ids.numpy(), table_path(path)
    types, masses = atom_types(network)
    terms = {"Bond": (network.bonds, *_typed(network, network.bond_groups(), tables, absolute))}
    if len(network.angles):
        terms["Angle"] = (
            network.angles,
            *_typed(network, network.angle_groups(), tables, absolute),
        )

    with writing(path) as file:
        file.write(
            f"Spring network written by gmds\n\n{len(ids)} atoms\n{len(masses)} atom types\n"
        )
        for kind, (beads, _, _, rows) in terms.items():
            file.write(f"{len(beads)} {kind.lower()}s\n{len(rows)} {kind.lower()} types\n")
        file.write("\n")
        low, high = enclosing_bounds(network, network.positions)
        for axis, first, last in zip(
            "xyz", [*low.tolist(), -0.5], [*high.tolist(), 0.5], strict=False
        ):
            file.write(f"{first!r} {last!r} {axis}lo {axis}hi\n")
        if network.tilt is not None:
            xy, xz, yz = [*network.tilt.tolist()[::-1], 0.0, 0.0][:3]
            file.write(f"{xy!r} {xz!r} {yz!r} xy xz yz\n")

        if len(network.type_labels) == len(masses):
            _section(file, "Atom Type Labels", _counting(masses), np.array(network.type_labels))
        _section(file, "Masses", _counting(masses), masses)
        for kind, (_, _, style, rows) in terms.items():
            _section(file, f"{kind} Coeffs # {style}", _counting(rows), rows)
        _section(file, f"Atoms # {network.atom_style}", *_atom_columns(network, types))
        for kind, (beads, term_types, _, _) in terms.items():
            kept = network.bond_ids if kind == "Bond" else None
            numbers = _counting(term_types) if kept is None else kept.numpy()
            _section(file, f"{kind}s", numbers, term_types, *ids[beads.numpy()].T)


def table_path(path: PathLike) -> Path:
    """Beside the data file, with a name that LAMMPS reads as one word."""
    name = Path(path).name.removesuffix(".gz")
    return Path(path).with_name(re.sub(r"[^\w.+-]", "_", name, flags=re.ASCII) + ".table")


def enclosing_bounds(network: Network, positions: Tensor) -> tuple[Tensor, Tensor]:
    """The box's corners. Where it is not periodic, it grows to hold `positions`."""
    low, high = network.origin, network.origin + network.box
    if all(network.periodic):
        return low, high
    room, repeats = network.bond_vectors().norm(dim=1).max(), torch.tensor(network.periodic)
    tilts = matrix(network.edges, network.dimension).triu(1).abs().sum(dim=1)
    lowest, highest = positions.amin(dim=0) - tilts, positions.amax(dim=0) + tilts
    kept = repeats | ((low < lowest) & (highest < high) & (network.box > 2 * room))
    return low.where(kept, lowest - 2 * room), high.where(kept, highest + 2 * room)


def _typed(
    network: Network, groups: list[Group], tables: Path, absolute: bool
) -> tuple[Integers, str, NDArray]:
    """Each term's type, the style, and each type's words."""
    types = np.zeros(sum(len(group.coefficients) for group in groups), dtype=np.int64)
    rows: list[str] = []
    for law, chosen, coefficients in groups:
        own, values = _types(*coefficients.T)
        types[chosen if isinstance(chosen, slice) else chosen.numpy()] = own + len(rows)
        words = list(map(" ".join, zip(*(map(repr, c) for c in values.T.tolist()), strict=True)))
        if law.name == "table" and network.bond_laws:
            curves = network.bond_laws.tables
            write_tables(
                tables, [curves[int(k)].smooth.scaled(e, length) for e, length, k in values]
            )
            words = [
                f"{tables.absolute() if absolute else tables.name} T{k}" for k in _counting(values)
            ]
        rows += [f"{law.name} {each}" for each in words] if len(groups) > 1 else words
    return types, groups[0].law.name if len(groups) == 1 else "hybrid", np.array(rows)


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
    order = np.lexsort(rows.T)  # `unique` takes several times as long on rows
    fresh = np.append(True, (rows[order[1:]] != rows[order[:-1]]).any(axis=1))
    first, types = order[fresh], np.empty_like(order)
    types[order] = first.argsort().argsort()[fresh.cumsum() - 1] + 1
    return types, rows[np.sort(first)]


def _atom_columns(network: Network, types: Integers) -> list[NDArray]:
    zeros = np.zeros(network.n_beads)
    molecules = np.ones_like(types) if network.molecules is None else network.molecules.numpy()
    charges = zeros if network.charges is None else network.charges.numpy()
    labels = [network.ids.numpy(), molecules, types]
    if network.atom_style == "full":
        labels.append(charges)
    return [*labels, *[*network.positions.numpy().T, zeros][:3]]


def _counting(rows: NDArray) -> Integers:
    return np.arange(1, len(rows) + 1)


def _section(file: TextIO, heading: str, *columns: NDArray) -> None:
    file.write(f"\n{heading}\n\n")
    write_rows(file, *columns)
