"""Be auxetic along x and along y, and lose no stiffness along either."""

import gmds
from gmds.design.report.text import summary

network = gmds.Network.jam(200, seed=0)
design = gmds.optimize(network, poisson=-0.5, both_axes=True, min_modulus=1.0, output="both_axes")
print(summary(design.to_dict()))
