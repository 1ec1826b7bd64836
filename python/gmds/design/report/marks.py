"""What the pictures and the animation point out: pairs of beads, and removed bonds."""

from typing import NamedTuple

import torch
from torch import Tensor

from gmds.design.report import style
from gmds.design.result import Design


class Pair(NamedTuple):
    atoms: tuple[int, int]  # ids
    rows: Tensor  # (2,)
    driven: bool  # if not, it responds

    @property
    def color(self) -> str:
        return style.GOLD if self.driven else style.GREEN


def pairs(design: Design) -> list[Pair]:
    """The driven pair, if there is one, and those that are to respond."""
    push, respond = design.goals.protocol.push, design.goals.settings.respond
    found = [(push, True)] if push else []
    found += [((int(first), int(second)), False) for first, second, _ in respond or ()]
    return [
        Pair(atoms, torch.searchsorted(design.network.ids, torch.tensor(atoms)), driven)
        for atoms, driven in found
    ]


def removed_bonds(design: Design) -> Tensor:
    """(count, 2) the rows of their beads."""
    return design.original.bonds[design.multipliers == 0]
