"""Make an auxetic pocket inside an ordinary network."""

import gmds
from gmds.design.report.text import summary

network = gmds.Network.jam(200, seed=0)
middle = (network.positions - network.center).norm(dim=1).argmin()
pocket = (int(network.ids[middle]), 3.7)
design = gmds.optimize(network, pocket=pocket, pocket_poisson=-0.3, output="pocket_poisson")
print(summary(design.to_dict()))
