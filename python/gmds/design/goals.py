"""From a design's options to its objective, and what is recorded of a compression."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from gmds import observables
from gmds.design import targets
from gmds.design.objectives import Term
from gmds.design.probes import Probe, Responses
from gmds.design.settings import Settings
from gmds.errors import InputError
from gmds.io.atomic import PathLike
from gmds.network import Network
from gmds.observables import Pocket
from gmds.protocol import Protocol
from gmds.trajectory import Trajectory

Measurement = dict[str, Any]  # as in result.json
Curve = tuple[Tensor, Tensor]  # strain and stress, without the origin

FIRST_SHARE = 0.2 - 1e-9  # of the final strain; before it, the start from rest shapes the curve
MOST_CURVE_POINTS = 200
RATIO_STEPS = 20
GLOBAL_RATIO_WEIGHT = 0.02
RECORDED = {
    "poisson_ratio": observables.poisson_ratio,
    "youngs_modulus": observables.youngs_modulus,
}
OF_TENSOR = ("poisson_min", "poisson_max", "bulk_modulus", "shear_modulus", "stiffness")
OF_SEARCH = ("cost", "miss", "floor_miss", "static_miss", "rmsd")
RESERVED = ("stiffness", "strain", "stress", "engine", "dynamics", *OF_SEARCH)


@dataclass(frozen=True)
class Goals:
    settings: Settings
    protocol: Protocol
    pocket: Pocket | None
    curve: Curve | None
    own: tuple[Term, ...]  # the user's
    ratios: Curve | None = None  # ν against strain

    @cached_property
    def across(self) -> bool:
        """Whether the other axis is compressed too."""
        return self.settings.both_axes or any(term.across for term in self.own)

    @cached_property
    def of_tensor(self) -> bool:
        return self.settings.of_tensor or any(term.of_tensor for term in self.own)

    @cached_property
    def loadings(self) -> list[Protocol]:
        """The runs that the targets need. Those of the elastic tensor need none."""
        of_runs = self.settings.of_runs or not all(term.of_tensor for term in self.own)
        if self.of_tensor and not of_runs:
            return []
        other = [self.protocol.replace(axis=self.protocol.other_axis)] if self.across else []
        return [self.protocol, *other]

    @property
    def coarse_protocol(self) -> Protocol:
        """For the search. A curve of ν is smooth and long, so a few steps will do."""
        protocol = self.protocol
        if self.ratios is None or protocol.stride or protocol.coarse_steps <= RATIO_STEPS:
            return protocol
        return protocol.replace(stride=math.ceil(protocol.md_steps / RATIO_STEPS))

    def responses(
        self, probe: Probe, network: Network, protocol: Protocol | None = None
    ) -> Responses:
        return probe(network, protocol or self.protocol, len(self.loadings), self.of_tensor)

    def terms(self, initial: Measurement) -> tuple[Term, ...]:
        """All terms, each with a name of its own, given what the input measures."""
        named: dict[str, Term] = {}
        for term in (*self._built_in(initial), *self.own):
            stem = name = self._name(term.name, term.across)
            other = RECORDED.get(term.name, term.measure) != term.measure
            foreign = term.name in RESERVED or (other and bool(self.loadings))
            count = 1
            while name in named or (foreign and count == 1):
                count += 1
                name = f"{stem}_{count}"
            named[name] = replace(term, name=name)
        return tuple(named.values())

    @torch.no_grad()
    def measure(
        self,
        runs: Responses | Sequence[Trajectory],
        terms: Sequence[Term] = (),
        *,
        ratio_only: bool = False,
    ) -> Measurement:
        responses = runs if isinstance(runs, Responses) else Responses(runs)
        runs, tensor = responses
        found: dict[str, Tensor | None] = {}
        if tensor is not None:
            names = (*(() if runs else RECORDED), *OF_TENSOR)
            found = {name: getattr(tensor, name) for name in names}
        for across, run in enumerate(runs):
            for name, measure in RECORDED.items():
                known = self.protocol.is_uniaxial if name == "poisson_ratio" else not ratio_only
                found[self._name(name, bool(across))] = measure(run) if known else None
        if runs and not ratio_only:
            if self.pocket is not None:
                found["pocket_poisson_ratio"] = observables.pocket_poisson_ratio(
                    runs[0], self.pocket
                )
                found["load_fraction"] = observables.load_fraction(runs[0], self.pocket)
            found |= {"strain": runs[0].strain, "stress": runs[0].stress}
        found |= {term.name: responses.read(term).squeeze() for term in terms}
        return {
            name: value.tolist() if value is not None and value.isfinite().all() else None
            for name, value in found.items()
        }

    def _name(self, name: str, across: bool) -> str:
        return f"{name}_{self.protocol.other_axis}" if across else name

    def _built_in(self, initial: Measurement) -> list[Term]:
        settings, pocket, found = self.settings, self.pocket, self._of_tensor(initial)
        if self.ratios is not None:
            found.append(targets.poisson_curve(*self._ratio_points(*self.ratios)))
        found += [targets.response(*each) for each in settings.respond or ()]
        if settings.poisson is not None and not settings.isotropic:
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
                target = targets.min_modulus(floor, of_tensor=not self.loadings)
                found.append(replace(target, across=across, weight=weight))
        return found

    def _of_tensor(self, initial: Measurement) -> list[Term]:
        if not self.settings.of_tensor:
            return []
        settings, found = self.settings, list[Term]()
        stiffness = torch.tensor(initial["stiffness"], dtype=torch.float64)
        dimension = 2 if len(stiffness) == 3 else 3
        if settings.isotropic and settings.poisson is not None:
            found += targets.isotropic(settings.poisson, dimension).terms
        if settings.bulk_scale is not None:
            found.append(targets.bulk_modulus(settings.bulk_scale * initial["bulk_modulus"]))
        if settings.shear_scale is not None:
            found.append(targets.shear_modulus(settings.shear_scale * initial["shear_modulus"]))
            if not settings.isotropic:  # or one kind of shear would give way for all
                shears = settings.shear_scale * stiffness.diagonal()[dimension:]
                found.append(targets.simple_shears(shears))
        return found

    def _ratio_points(self, strain: Tensor, ratios: Tensor) -> Curve:
        """Straight between the file's points, from its first to its last."""
        final = self.protocol.strain
        given = strain / final
        if given[0] > 1 + 1e-8:
            raise InputError(f"the curve of ν starts at strain {strain[0]:g}, beyond {final:g}")
        steps = torch.arange(1, RATIO_STEPS + 1, dtype=torch.float64) / RATIO_STEPS
        thinned = given.flip(0)[:: len(given) // MOST_CURVE_POINTS + 1]
        shares = torch.cat([steps, thinned]).round(decimals=8).unique()
        shares = shares[(shares >= given[0] - 1e-8) & (shares <= min(1.0, float(given[-1])) + 1e-8)]
        return shares * final, observables.interpolate(shares, given, ratios)

    def _stress_points(self, initial: Measurement) -> Curve | None:
        if not self.loadings:
            return None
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


def load_curve(source: PathLike | tuple[Any, Any], quantity: str = "stress") -> Curve:
    """Of "stress", or of Poisson's "ratio"."""
    if isinstance(source, str | os.PathLike):
        from gmds.io.curve import read_curve

        name, (strain, stress) = str(source), read_curve(source, quantity)
    else:
        name = f"the {quantity} curve"
        strain, stress = (torch.as_tensor(values, dtype=torch.float64) for values in source)
        if strain.ndim != 1 or strain.shape != stress.shape or (strain.abs().diff() <= 0).any():
            raise InputError(f"{name} needs growing strains, and one {quantity} for each")
    if quantity == "ratio" and strain.any():
        if (strain * strain[-1] < 0).any():
            raise InputError(f"{name}: strains must all be positive, or for tension all negative")
        return strain, stress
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
