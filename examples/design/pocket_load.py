"""Double a pocket's share of the load, while the global stress stays the same."""

import gmds
from gmds.design.report.text import summary

network = gmds.Network.jam(200, seed=0)
middle = (network.positions - network.center).norm(dim=1).argmin()
pocket = (int(network.ids[middle]), 3.7)
design = gmds.optimize(network, pocket=pocket, pocket_load=2.0, output="pocket_load")
print(summary(design.to_dict()))
