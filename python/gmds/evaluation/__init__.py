"""How closely an engine follows LAMMPS dumps, inside and outside its training range."""

from gmds.evaluation.evaluate import evaluate

__all__ = ["evaluate"]
