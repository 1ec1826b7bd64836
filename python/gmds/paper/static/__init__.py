"""The baseline: a graph network that maps a structure straight to Poisson's ratio."""

from gmds.paper.static.engine import static_engine

__all__ = ["static_engine"]
