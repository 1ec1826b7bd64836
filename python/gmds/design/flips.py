"""Which bonds to remove or put back together: a beam search on the sum of their single effects."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gmds.design.limits import Indices
from gmds.design.step import LinearModel
from gmds.design.variables import Array

BEAM = 64
DOUBT = 0.1  # the error of a predicted effect, over that effect
MOST_COUPLING = 0.3  # of a bond with the others in its set; beyond it, their effects do not add


@dataclass(frozen=True, kw_only=True)
class Flips:
    """C bonds, each of which may be removed or, if it has been, put back."""

    model: LinearModel  # with a column for the whole effect of each flip
    coupling: Array  # (C, C) how much one flip changes another; infinite if they exclude each other
    prices: Array  # (C,) added to the cost

    def best_sets(self, largest: int) -> Iterator[Indices]:
        """For each size n up to `largest`, (sets, n) with the most promising first."""
        model, count = self.model, len(self.prices)
        own = self.prices + model.loss_gradient + DOUBT**2 * np.square(model.jacobian).sum(axis=0)
        sets = np.zeros((1, 0), dtype=np.int64)
        residuals, spent, coupled = model.residuals[None], np.zeros(1), np.zeros((1, count))
        for size in range(1, largest + 1):
            costs = spent[:, None] + own + _squares(model, residuals)
            costs[coupled > MOST_COUPLING] = np.inf
            # Two flips that are poor alone may cancel, so every pair is looked at.
            width = count if size == 1 else BEAM
            order = _least(costs.ravel(), width * min(size, 4))
            if not len(order):
                return
            parent, last = np.divmod(order, count)
            sets = np.sort(np.column_stack([sets[parent], last]), axis=1)
            distinct = np.sort(np.unique(sets, axis=0, return_index=True)[1])[:width]
            sets, parent, last = sets[distinct], parent[distinct], last[distinct]
            residuals = residuals[parent] + model.jacobian.T[last]
            spent, coupled = spent[parent] + own[last], coupled[parent] + self.coupling[last]
            yield sets


def single_gains(model: LinearModel) -> Array:
    """(C,) how far each column alone lowers the cost."""
    after = _squares(model, model.residuals[None])[0] + model.loss_gradient
    return np.square(model.counted()).sum() - after


def _squares(model: LinearModel, residuals: Array) -> Array:
    """(S, C) the targets' cost, as each column is added to each of (S, R) residuals."""
    starts, effects = residuals[:, ~model.floors], model.jacobian[~model.floors]
    found = np.square(starts).sum(axis=1)[:, None] + 2 * starts @ effects
    found += np.square(effects).sum(axis=0)
    for row in np.flatnonzero(model.floors):
        found += np.square(np.minimum(residuals[:, row, None] + model.jacobian[row], 0))
    return found


def _least(values: Array, count: int) -> Indices:
    """The places of the least finite values, in order."""
    places = np.argpartition(values, min(count, len(values) - 1))[:count]
    places = places[np.isfinite(values[places])]
    return places[np.argsort(values[places], kind="stable")]
