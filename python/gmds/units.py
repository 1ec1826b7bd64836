"""The conversion factors of LAMMPS's unit styles, as in its `update.cpp`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Units:
    """Factors that make one unit style consistent."""

    boltzmann: float  # energy per temperature
    mass_to_energy: float  # mass → energy·time²/length² (LAMMPS's mvv2e)
    energy_to_pressure: float  # energy per area → LAMMPS's pressure (its nktv2p)


UNITS = {
    "lj": Units(1.0, 1.0, 1.0),
    "real": Units(0.0019872067, 48.88821291**2, 68568.415),
    "metal": Units(8.617343e-5, 1.0364269e-4, 1.6021765e6),
    "si": Units(1.3806504e-23, 1.0, 1.0),
    "cgs": Units(1.3806504e-16, 1.0, 1.0),
    "electron": Units(3.16681534e-6, 1.06657236, 2.94210108e13),
    "micro": Units(1.3806504e-8, 1.0, 1.0),
    "nano": Units(0.013806504, 1.0, 1.0),
}
