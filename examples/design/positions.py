"""Move the beads, by an RMSD of at most 0.3, until the network is auxetic."""

import gmds
from gmds.design.report.text import summary

network = gmds.Network.jam(200, seed=0)
design = gmds.optimize(network, poisson=-0.1, vary="positions", max_rmsd=0.3, output="positions")
print(summary(design.to_dict()))
