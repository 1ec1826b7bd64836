"""Inverse design: objectives, variables, limits, and the search that joins them."""

from gmds.design import targets
from gmds.design.objectives import Loss, Objective, Target
from gmds.design.result import Design

__all__ = ["Design", "Loss", "Objective", "Target", "targets"]
