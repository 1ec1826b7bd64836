"""Datasets: LAMMPS compressions of networks whose Poisson's ratios fill a chosen range."""

from gmds.datasets.make import make_dataset

__all__ = ["make_dataset"]
