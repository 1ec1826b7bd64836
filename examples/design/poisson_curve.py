"""Bulge at 2% strain, and narrow at 20%."""

import gmds
from gmds.design.report.text import summary

network = gmds.Network.jam(200, seed=0)
curve = ([0.02, 0.2], [0.2, -0.5])
# A longer step of molecular dynamics, since the validation runs to 20%.
quick = {"timestep": 0.2, "piston_damp": 10000}
design = gmds.optimize(network, poisson_curve=curve, output="poisson_curve", **quick)
print(summary(design.to_dict()))
