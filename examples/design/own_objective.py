"""Add an objective of your own: be auxetic, with the beads moving as affinely as they can."""

import gmds
from gmds.design.report.text import summary


def non_affinity(trajectory):
    return (trajectory.displacement[-1] / trajectory.strain[-1]).square().mean()


network = gmds.Network.jam(200, seed=0)
design = gmds.optimize(network, non_affinity, poisson=-0.2, epochs=50, output="own_objective")
print(summary(design.to_dict()))
