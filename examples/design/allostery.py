"""Pinch the left edge of a sample, and a pair on its right edge opens as far."""

import gmds
from gmds.design.report.text import summary

network = gmds.Network.jam(200, seed=0, finite=True)
x, y = (network.positions - network.positions.mean(dim=0)).T


def pair_at(edge):
    """The atoms that are nearest to two points on an edge."""
    return [int(network.ids[((x - edge) ** 2 + (y - up) ** 2).argmin()]) for up in (-1.2, 1.2)]


pushed, responding = pair_at(x.min()), pair_at(x.max())
design = gmds.optimize(network, push=pushed, respond=[(*responding, -1)], output="allostery")
print(summary(design.to_dict()))
