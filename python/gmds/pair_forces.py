"""Forces between beads that are close, as `pair_style` and `special_bonds` give them."""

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
    # By law, (K, K, its coefficients), symmetric in the two kinds. The first coefficient is the
    # strength, which is 0 where the law does not act, and the last is the cutoff.
    wells: dict[str, Tensor]
    special: Weights = FULL_WEIGHTS

    @classmethod
    def uniform(cls, lj: LennardJones, n_beads: int, special: Weights = FULL_WEIGHTS) -> Self:
        wells = {"lj/cut": torch.tensor([[astuple(lj)]], dtype=torch.float64)}
        return cls(kinds=torch.zeros(n_beads, dtype=torch.int64), wells=wells, special=special)

    @property
    def cutoff(self) -> float:
        """The longest at which anything acts; 0 if nothing does."""
        reaches = (wells[..., -1] * (wells[..., 0] != 0) for wells in self.wells.values())
        return max((reach.max().item() for reach in reaches), default=0.0)

    def equals(self, lj: LennardJones) -> bool:
        if list(self.wells) != ["lj/cut"] or self.special != FULL_WEIGHTS:
            return False
        wells = self.wells["lj/cut"]
        return wells.allclose(wells.new_tensor(astuple(lj)), rtol=1e-9, atol=0)

    def describe(self) -> str:
        if not self.cutoff:
            return "no pair forces"
        parts = []
        for name, wells in self.wells.items():
            first, *others = wells.flatten(end_dim=1).unique(dim=0).tolist()
            parts.append(f"{name} {'by type' if others else ' '.join(f'{v:g}' for v in first)}")
        return f"{', '.join(parts)}, special_bonds lj {' '.join(f'{w:g}' for w in self.special)}"
