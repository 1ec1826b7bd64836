"""Datasets: LAMMPS compressions of networks whose Poisson's ratios fill a chosen range."""

from gmds.datasets.detailed import with_angles, with_struts
from gmds.datasets.make import make_dataset

__all__ = ["make_dataset", "with_angles", "with_struts"]
