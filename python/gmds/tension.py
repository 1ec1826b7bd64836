"""The force in each bond, for any law."""

from typing import Any

import torch
from torch import Tensor

from gmds.laws import native_tables
from gmds.native import core
from gmds.network import Network


def bond_tensions(network: Network, lengths: Tensor) -> Tensor:
    """(B,) dE/dl at these lengths, differentiably."""
    tables = native_tables(network.bond_laws.tables if network.bond_laws else ())
    tensions = torch.zeros_like(lengths)
    for law, rows, coefficients in network.bond_groups():
        tensions[rows] = _Tension.apply(law.row, tables, coefficients, lengths[rows])
    return tensions


class _Tension(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, law: int, tables: list[Any], coefficients: Tensor, lengths: Tensor
    ) -> Tensor:
        found = core.tensions(law, tables, coefficients.detach().numpy(), lengths.detach().numpy())
        ctx.rows = torch.from_numpy(found).view(len(lengths), -1)
        return ctx.rows[:, 0].clone()

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, incoming: Tensor) -> tuple[Tensor | None, ...]:
        return None, None, incoming[:, None] * ctx.rows[:, 2:], incoming * ctx.rows[:, 1]
