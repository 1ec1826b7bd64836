"""Be auxetic in every direction: −0.9, where the bound is −1."""

import gmds
from gmds.design.report.text import summary

network = gmds.Network.jam(200, seed=0)
design = gmds.optimize(network, poisson=-0.9, isotropic=True, output="isotropic")
print(summary(design.to_dict()))
