"""Showing objectives a pruned network with the input's rows of bonds."""

from dataclasses import replace

import torch

from gmds.design.probes import Probe
from gmds.network import Network
from gmds.protocol import Protocol
from gmds.trajectory import Trajectory


def in_rows_of(original: Network, probe: Probe) -> Probe:
    """The runs list removed bonds with no stiffness, so that a mask of bonds keeps its meaning."""

    def engine(network: Network, protocol: Protocol) -> Trajectory:
        run = probe.engine(network, protocol)
        if len(network.bonds) == len(original.bonds):
            return run
        pruned, rows = run.network, enumerate(original.bonds.tolist())
        kept = torch.tensor(
            [next(row for row, ends in rows if ends == bond) for bond in pruned.bonds.tolist()]
        )
        whole = pruned.replace(
            bonds=original.bonds,
            bond_ids=original.bond_ids,
            bond_laws=pruned.bond_laws and original.bond_laws,
            stiffness=torch.zeros_like(original.stiffness).index_copy(0, kept, pruned.stiffness),
            rest_length=original.rest_length.index_copy(0, kept, pruned.rest_length),
        )
        return replace(run, network=whole)

    return replace(probe, engine=engine)
