"""What users choose by name, and where it lives. Lower layers reach higher ones only this way."""

from importlib import import_module
from typing import Any

ENGINES = {
    "fem": "sheet:compress_sheet",
    "gmds": "simulator.rollout:Simulator",
    "lammps": "lammps.reference:compress_reference",
    "linear": "engines:LinearEngine",
    "md": "physics.md:compress_md",
    "static": "paper.static:static_engine",
}
# Besides the linear response, these give an elastic tensor.
TENSORS = {"fem": "sheet:solve_periodic", "lammps": "lammps.small_strains:measure_stiffness"}
PRESETS = {
    "fast": "simulator.rollout:FastPreset",
    "forces": "forces.preset:ForcesPreset",
    "paper": "paper.stepper:PaperPreset",
}
# Modules with `Settings`, `Recipe` and `export`.
RECIPES = {"fast": "training.fast", "forces": "training.forces", "paper": "paper.recipe"}


def load(place: str) -> Any:
    name, _, member = place.partition(":")
    module = import_module(f"gmds.{name}")
    return getattr(module, member) if member else module
