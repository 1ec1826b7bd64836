"""A finished design, and why it missed its target if it did."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from gmds.design.checkpoint import FORMAT_VERSION
from gmds.design.goals import Goals, Measurement
from gmds.design.objectives import Target, Term
from gmds.elasticity import Elasticity
from gmds.network import Network

if TYPE_CHECKING:
    from gmds.design.sheets import Part


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    network: Network  # the best valid design
    original: Network
    multipliers: Tensor  # (B,) of the stiffness of each bond of the original; 0 if it was removed
    rmsd: float
    goals: Goals
    terms: tuple[Term, ...]
    reason: str | None  # why the target is not met
    initial: Measurement
    predicted: Measurement  # by the design's engine, at its own horizon and uncorrected
    validated: Measurement | None  # by the judge
    rounds: tuple[dict[str, Any], ...]  # one for each validation
    history: tuple[dict[str, float], ...]  # the input, then the design after each epoch
    notes: tuple[str, ...]
    seconds: dict[str, float]
    source: str | None = None  # the input's file
    engine: dict[str, Any] | None = None  # what designed it
    judge: str | None = "lammps"  # who can validate it, as in judges.TITLES
    part: "Part | None" = None  # if it is a cut sheet
    # These two are found for the report. The tensors are the "input", "design" and "validated" one.
    tensors: dict[str, Elasticity] = field(default_factory=dict)
    robustness: dict[str, Any] | None = None

    def __repr__(self) -> str:
        final = self.validated or self.predicted
        ratio = "" if final["poisson_ratio"] is None else f"ν = {final['poisson_ratio']:.4f}; "
        return f"<Design: {ratio}{self.reason or 'target met'}>"

    @property
    def target_met(self) -> bool:
        """By the judge, or by the prediction if the design was not validated."""
        return self.reason is None

    @property
    def epochs(self) -> int:
        return len(self.history) - 1

    @property
    def targets(self) -> list[Target]:
        return [term for term in self.terms if isinstance(term, Target) and term.required]

    @property
    def removed_bonds(self) -> list[list[int]] | None:
        """The two atom ids of each. None unless bonds are what varies."""
        if self.goals.settings.vary != "bonds":
            return None
        return self.original.ids[self.original.bonds[self.multipliers == 0]].tolist()

    def to_dict(self) -> dict[str, Any]:
        """What result.json holds."""
        goals = self.goals
        pairs = self.network.pair_forces(goals.protocol)
        pocket = goals.pocket and {"atom_ids": self.network.ids[goals.pocket.beads].tolist()}
        return {
            "format_version": FORMAT_VERSION,
            "input": self.source,
            "target_met": self.target_met,
            "reason": self.reason,
            "targets": {target.name: _describe(target) for target in self.targets},
            "steering": [t.name for t in self.terms if isinstance(t, Target) and not t.required],
            "initial": self.initial,
            "predicted": self.predicted,
            "validated": self.validated,
            "validator": self.judge,
            "rmsd": self.rmsd,
            "removed_bonds": self.removed_bonds,
            "robustness": self.robustness,
            "pocket": pocket,
            "sheet": self.part and self.part.record,
            "epochs": self.epochs,
            "seconds": self.seconds,
            "notes": list(self.notes),
            "settings": {
                **goals.settings.to_dict(),
                **(self.engine or {}),
                "pair_forces": pairs and pairs.describe(),
                "protocol": goals.protocol.to_dict(),
            },
            "versions": {name: version(name) for name in ("gmds", "torch", "lammps")},
            "validations": list(self.rounds),
            "history": list(self.history),
        }


@dataclass(frozen=True, kw_only=True)
class Verdict:
    targets: Sequence[Target]
    final: Measurement
    rounds: Sequence[dict[str, Any]]
    converged: bool  # by the engine
    out_of_epochs: bool
    binding: Sequence[str]  # the limits in touch
    judge: str = "LAMMPS"
    locked: str | None = None  # why no search can succeed

    def reason(self) -> str | None:
        if self.rounds and all("error" in record for record in self.rounds):
            return f"{self.judge} could not validate the design: {self.rounds[-1]['error']}"
        misses = [text for t in self.targets if (text := _shortfall(t, self.final[t.name]))]
        return f"{'; '.join(misses)}. {self._cause()}" if misses else None

    def _cause(self) -> str:
        if self.locked and not self.converged:
            return self.locked
        if self.converged:
            return (
                f"The engine expected to meet the target, but {self.judge} disagreed. Allow more "
                f"than {len(self.rounds)} --validations, or keep the network stiffer with "
                f"--min-modulus"
            )
        touching = f" It is held by {', '.join(self.binding)}." if self.binding else ""
        if self.out_of_epochs:
            return f"The search ran out of epochs.{touching} Go on with --resume and more --epochs"
        return (
            f"The search stalled, so the target seems out of reach.{touching} Ask for less, widen "
            "the limits, or try another --seed"
        )


def _shortfall(target: Target, measured: float | list[float] | Tensor) -> str | None:
    values = torch.as_tensor(measured, dtype=torch.float64).flatten()
    if target.miss(values) <= 1:
        return None
    errors = target.errors(values)
    worst = int((-errors if target.at_least else errors.abs()).argmax())
    place = f" at point {worst + 1} of {len(values)}" if len(values) > 1 else ""
    goal = float(target.goal.flatten()[worst])
    relation = "under" if target.at_least else "not"
    return f"{target.name} is {values[worst]:.4g}{place}, {relation} {goal:.4g}"


def _describe(target: Target) -> dict[str, Any]:
    return {
        "value": target.goal.tolist(),
        "tolerance": target.tolerance,
        "relative": target.relative,
        "at_least": target.at_least,
        **({} if target.strain is None else {"strain": target.strain.tolist()}),
    }
