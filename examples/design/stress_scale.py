"""Halve the stress at every strain, with Lennard-Jones repulsion between the beads."""

import gmds
from gmds.design.report.text import summary

network = gmds.Network.jam(200, seed=0)
design = gmds.optimize(network, stress_scale=0.5, lj=gmds.LennardJones(), output="stress_scale")
print(summary(design.to_dict()))
