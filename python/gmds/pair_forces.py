"""Lennard-Jones forces between beads, as `pair_style lj/cut` and `special_bonds` give them."""

from dataclasses import astuple, dataclass
from typing import Self

import torch
from torch import Tensor

from gmds.protocol import LennardJones

Weights = tuple[float, float, float]  # of pairs that are one, two and three bonds apart

FULL_WEIGHTS: Weights = (1.0, 1.0, 1.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class PairForces:
    kinds: Tensor  # (N,) each bead's row in `wells`
    wells: Tensor  # (K, K, 3) ε, σ and cutoff, symmetric in the two kinds
    special: Weights = FULL_WEIGHTS

    @classmethod
    def uniform(cls, lj: LennardJones, n_beads: int, special: Weights = FULL_WEIGHTS) -> Self:
        wells = torch.tensor([[astuple(lj)]], dtype=torch.float64)
        return cls(kinds=torch.zeros(n_beads, dtype=torch.int64), wells=wells, special=special)

    @property
    def cutoff(self) -> float:
        """The longest at which anything acts; 0 if nothing does."""
        return float((self.wells[..., 2] * (self.wells[..., 0] != 0)).max())

    def between(self, pairs: Tensor) -> Tensor:
        """(P, 3) ε, σ and cutoff for (P, 2) beads, before the special weights."""
        return self.wells[self.kinds[pairs[:, 0]], self.kinds[pairs[:, 1]]]

    def equals(self, lj: LennardJones) -> bool:
        same = self.wells.allclose(self.wells.new_tensor(astuple(lj)), rtol=1e-9, atol=0)
        return same and self.special == FULL_WEIGHTS

    def describe(self) -> str:
        if not self.cutoff:
            return "no pair forces"
        wells = self.wells.reshape(-1, 3).unique(dim=0).tolist()
        values = " ".join(f"{value:g}" for value in wells[0]) if len(wells) == 1 else "by type"
        return f"lj/cut {values}, special_bonds lj {' '.join(f'{w:g}' for w in self.special)}"
