"""A network's force field as LAMMPS commands."""

from itertools import combinations_with_replacement

import torch

from gmds.io.data_writer import atom_types
from gmds.network import Network
from gmds.protocol import Protocol


def style_commands(network: Network) -> list[str]:
    commands = []
    for family, groups in (("bond", network.bond_groups()), ("angle", network.angle_groups())):
        names = [group.law.name for group in groups]
        if "table" in names and network.bond_laws:
            table = network.bond_laws.tables[0].smooth
            names[names.index("table")] = f"table {table.style} {len(table.lengths)}"
        if names:
            commands.append(f"{family}_style {'hybrid ' * (len(names) > 1)}{' '.join(names)}")
    return commands


def pair_commands(network: Network, protocol: Protocol) -> list[str]:
    pairs = network.pair_forces(protocol)
    if pairs is None:
        return []
    kinds = dict(zip(atom_types(network)[0].tolist(), pairs.kinds.tolist(), strict=True))
    hybrid = len(pairs.wells) > 1
    styles = " ".join(f"{name} {pairs.cutoff}" for name in pairs.wells)
    commands = [f"pair_style {'hybrid/overlay ' * hybrid}{styles}"]
    for name, wells in pairs.wells.items():
        # LAMMPS divides by a law's lengths, even where it does not act.
        wells = wells.where(
            (wells[..., :1] != 0) | (torch.arange(wells.shape[2]) == 0), pairs.cutoff
        )
        rows = {"* *": wells[0, 0]}
        if (wells != wells[0, 0]).any():
            for first, second in combinations_with_replacement(sorted(kinds), 2):
                rows[f"{first} {second}"] = wells[kinds[first], kinds[second]]
        for types, well in rows.items():
            commands.append(
                f"pair_coeff {types} {f'{name} ' * hybrid}{' '.join(map(str, well.tolist()))}"
            )
    return [*commands, "pair_modify shift yes"]
