"""Halve the shear modulus, and keep the bulk modulus."""

import gmds
from gmds.design.report.text import summary

network = gmds.Network.jam(200, seed=0)
design = gmds.optimize(network, shear_scale=0.5, bulk_scale=1.0, output="moduli")
print(summary(design.to_dict()))
