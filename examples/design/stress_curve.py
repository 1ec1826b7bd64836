"""Follow a stress curve that flattens: the slope at 1% strain is half of the first."""

from pathlib import Path

import gmds
from gmds.design.report.text import summary

network = gmds.Network.jam(200, seed=0)
curve = Path(__file__).with_name("softening.csv")
design = gmds.optimize(network, stress_curve=curve, output="stress_curve")
print(summary(design.to_dict()))
