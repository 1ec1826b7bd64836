"""LAMMPS data and dump files, ASE, and stress curves."""
