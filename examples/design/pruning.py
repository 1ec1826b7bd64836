"""Become auxetic in every direction by removing bonds, and nothing else."""

import gmds
from gmds.design.report.text import summary

network = gmds.Network.jam(200, seed=0)
design = gmds.optimize(network, poisson=-0.5, isotropic=True, vary="bonds", output="pruning")
print(summary(design.to_dict()))
