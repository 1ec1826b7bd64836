"""The elastic tensor of a periodic network, and the moduli and ratios that follow from it."""

from gmds.elasticity.measure import elastic
from gmds.elasticity.tensor import Elasticity, spread_directions

__all__ = ["Elasticity", "elastic", "spread_directions"]
