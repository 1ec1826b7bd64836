"""Leave the beads where they are, and change each spring by at most 90%."""

import gmds
from gmds.design.report.text import summary

network = gmds.Network.jam(200, seed=0)
design = gmds.optimize(
    network, poisson=-0.25, vary="stiffness", stiffness_range=(0.1, 1.9), output="stiffness"
)
print(summary(design.to_dict()))
