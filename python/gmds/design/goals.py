"""From a design's options to its objective, and what is recorded of a compression."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from gmds import observables
from gmds.design import targets
from gmds.design.objectives import Target, Term
from gmds.design.settings import Settings
from gmds.errors import InputError
from gmds.io.atomic import PathLike
from gmds.observables import Pocket
from gmds.protocol import Protocol
from gmds.trajectory import Trajectory

Measurement = dict[str, Any]  # as in result.json
Curve = tuple[Tensor, Tensor]  # strain and stress, without the origin

FIRST_SHARE = 0.2 - 1e-9  # of the final strain; before it, the start from rest shapes the curve
MOST_CURVE_POINTS = 200
GLOBAL_RATIO_WEIGHT = 0.02
RECORDED = {
    "poisson_ratio": observables.poisson_ratio,
    "youngs_modulus": observables.youngs_modulus,
}
RESERVED = ("strain", "stress", "engine", "cost", "miss", "floor_miss", "rmsd")


@dataclass(frozen=True)
class Goals:
    settings: Settings
    protocol: Protocol
    pocket: Pocket | None
    curve: Curve | None
    own: tuple[Term, ...]  # the user's

    @cached_property
    def across(self) -> bool:
        """Whether the other axis is compressed too."""
        return self.settings.both_axes or any(term.across for term in self.own)

    def terms(self, initial: Measurement) -> tuple[Term, ...]:
        """All terms, each with a name of its own, given what the input measures."""
        named: dict[str, Term] = {}
        for term in (*self._built_in(initial), *self.own):
            stem = name = self._name(term.name, term.across)
            foreign = term.name in RESERVED or RECORDED.get(term.name, term.measure) != term.measure
            count = 1
            while name in named or (foreign and count == 1):
                count += 1
                name = f"{stem}_{count}"
            named[name] = replace(term, name=name)
        return tuple(named.values())

    @torch.no_grad()
    def measure(
        self, runs: Sequence[Trajectory], terms: Sequence[Term] = (), *, ratio_only: bool = False
    ) -> Measurement:
        """`runs` are along the protocol's axis, and across it if need be."""
        found = {}
        for across, run in enumerate(runs):
            for name, measure in RECORDED.items():
                known = self.protocol.is_uniaxial if name == "poisson_ratio" else not ratio_only
                found[self._name(name, bool(across))] = measure(run) if known else None
        if not ratio_only:
            if self.pocket is not None:
                found["pocket_poisson_ratio"] = observables.pocket_poisson_ratio(
                    runs[0], self.pocket
                )
                found["load_fraction"] = observables.load_fraction(runs[0], self.pocket)
            found |= {"strain": runs[0].strain, "stress": runs[0].stress}
        found |= {term.name: term.read(runs[term.across]).squeeze() for term in terms}
        return {
            name: value.tolist() if value is not None and value.isfinite().all() else None
            for name, value in found.items()
        }

    def _name(self, name: str, across: bool) -> str:
        return f"{name}_{self.protocol.other_axis}" if across else name

    def _built_in(self, initial: Measurement) -> list[Target]:
        settings, pocket, found = self.settings, self.pocket, []
        if settings.poisson is not None:
            found.append(targets.poisson_ratio(settings.poisson))
            if settings.both_axes:
                found.append(replace(found[-1], across=True))
        if curve := self._stress_points(initial):
            found.append(targets.stress_curve(*curve, final_strain=self.protocol.strain))
        if pocket and settings.pocket_poisson is not None:
            found.append(targets.pocket_poisson_ratio(pocket, settings.pocket_poisson))
            if settings.poisson is None:  # keep the change local, as far as that comes cheap
                whole = targets.poisson_ratio(initial["poisson_ratio"])
                found.append(replace(whole, weight=GLOBAL_RATIO_WEIGHT, required=False))
        if pocket and settings.pocket_load is not None:
            share = settings.pocket_load * initial["load_fraction"]
            if share >= 1:
                raise InputError(
                    f"the pocket carries {initial['load_fraction']:.1%} of the load already, and "
                    f"cannot carry {settings.pocket_load:g} times that"
                )
            found.append(targets.load_fraction(pocket, share))
            if not curve:
                found.append(targets.youngs_modulus(initial["youngs_modulus"]))
        if settings.min_modulus is not None:
            # The further away Poisson's ratio is, the harder it pulls against the floor.
            distance = (
                0 if settings.poisson is None else settings.poisson - initial["poisson_ratio"]
            )
            weight = targets.FLOOR_WEIGHT * max(1, 4 * distance**2)
            for across in (False, True) if settings.both_axes else (False,):
                floor = settings.min_modulus * initial[self._name("youngs_modulus", across)]
                found.append(replace(targets.min_modulus(floor), across=across, weight=weight))
        return found

    def _stress_points(self, initial: Measurement) -> Curve | None:
        final = self.protocol.strain
        frames, stress = torch.tensor([initial["strain"], initial["stress"]], dtype=torch.float64)
        if self.settings.stress_scale is not None:
            kept = frames / final >= FIRST_SHARE
            return frames[kept], self.settings.stress_scale * stress[kept]
        if self.curve is None:
            return None
        strain, stress = self.curve
        given = strain / final
        end = min(1.0, float(given[-1]))
        thinned = given.flip(0)[:: len(given) // MOST_CURVE_POINTS + 1]
        shares = torch.cat([frames / final, thinned]).round(decimals=8).unique()
        shares = shares[(shares >= FIRST_SHARE * end) & (shares <= end + 1e-8)]
        # A modulus that is linear between the points follows a line or a parabola exactly.
        moduli = observables.interpolate(shares, given, stress / strain)
        return shares * final, shares * final * moduli


def load_curve(source: PathLike | tuple[Any, Any]) -> Curve:
    if isinstance(source, str | os.PathLike):
        from gmds.io.curve import read_curve

        name, (strain, stress) = str(source), read_curve(source)
    else:
        name = "the stress curve"
        strain, stress = (torch.as_tensor(values, dtype=torch.float64) for values in source)
        if strain.ndim != 1 or strain.shape != stress.shape or (strain.abs().diff() <= 0).any():
            raise InputError(f"{name} needs growing strains, and one stress for each")
    strain, stress = strain[strain != 0], stress[strain != 0]
    if not len(strain):
        raise InputError(f"{name} needs a point beyond zero strain")
    late = strain.abs() >= FIRST_SHARE * strain[-1].abs()
    if (strain * strain[-1] < 0).any() or not (stress * strain > 0)[late].all():
        raise InputError(
            f"{name}: strain and stress must all be positive, for compression, or all negative, "
            "for tension"
        )
    return strain, stress
