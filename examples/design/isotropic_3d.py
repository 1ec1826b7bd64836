"""Be auxetic in every direction of space."""

import gmds
from gmds.design.report.text import summary

network = gmds.Network.jam(256, seed=0, dimension=3)
design = gmds.optimize(network, poisson=-0.5, isotropic=True, output="isotropic_3d")
print(summary(design.to_dict()))
