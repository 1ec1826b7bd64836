"""Force laws, as cpp/laws/table.h lists them, and the coefficients that a network gives them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from gmds.errors import InputError
from gmds.native import core


class Coefficient(NamedTuple):
    """Its unit is energy and length to these powers."""

    name: str
    energy: int
    length: int
    is_angle: bool  # in degrees
    is_rest: bool


class Law(NamedTuple):
    row: int
    family: str  # bond, angle or pair
    name: str
    coefficients: tuple[Coefficient, ...]
    mixes: bool

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(coefficient.name for coefficient in self.coefficients)


LAWS: dict[str, dict[str, Law]] = {"bond": {}, "angle": {}, "pair": {}}
for _row, (_family, _name, _described, _mixes) in enumerate(core.laws()):
    _coefficients = tuple(Coefficient(*each) for each in _described)
    LAWS[_family][_name] = Law(_row, _family, _name, _coefficients, _mixes)


def unsupported(family: str, name: str) -> str:
    breaks = family == "bond" and name.strip("'\"").startswith(("bpm", "quartic"))
    return (
        f"{family} style {name} is not supported{', as bonds cannot break' if breaks else ''}; "
        f"gmds has {', '.join(LAWS[family])}, and hybrid of these"
    )


def find_law(family: str, name: str) -> Law:
    if name not in LAWS[family]:
        raise InputError(unsupported(family, name))
    return LAWS[family][name]


@dataclass(frozen=True, eq=False)
class BondTable:
    """The curve of `bond_style table`, at the equally spaced lengths that LAMMPS keeps."""

    style: str  # how LAMMPS interpolates: linear or spline
    lengths: NDArray[np.float64]
    energies: NDArray[np.float64]
    forces: NDArray[np.float64]  # −dE/dr
    end_slopes: tuple[float, float]  # of the force

    @cached_property
    def tensions(self) -> NDArray[np.float64]:
        """Three in each interval, which fix its polynomial."""
        from scipy.interpolate import CubicSpline

        places = np.linspace(self.lengths[0], self.lengths[-1], 3 * len(self.lengths) - 2)
        if self.style == "linear":
            return -np.interp(places, self.lengths, self.forces)
        ends = [(1, slope) for slope in self.end_slopes]
        return -CubicSpline(self.lengths, self.forces, bc_type=ends)(places)

    @cached_property
    def smooth(self) -> "BondTable":
        """The same force as a spline, with its integral as the energy.

        LAMMPS's minimiser stalls on a linear table, whose energy and force do not agree.
        """
        from scipy.interpolate import CubicSpline

        lengths, forces, slopes = self.lengths, self.forces, self.end_slopes
        if self.style == "linear":
            lengths, forces = (
                np.linspace(lengths[0], lengths[-1], len(self.tensions)),
                -self.tensions,
            )
            slopes = tuple((np.diff(forces) / np.diff(lengths))[[0, -1]].tolist())
        work = CubicSpline(
            lengths, forces, bc_type=[(1, slope) for slope in slopes]
        ).antiderivative()(lengths)
        return BondTable("spline", lengths, work.max() - work + self.energies.min(), forces, slopes)

    def scaled(self, energy: float, length: float) -> Self:
        first, last = (slope * energy / length**2 for slope in self.end_slopes)
        return replace(
            self,
            lengths=length * self.lengths,
            energies=energy * self.energies,
            forces=energy / length * self.forces,
            end_slopes=(first, last),
        )


def native_tables(tables: Sequence[BondTable]) -> list[Any]:
    return [core.Table(table.lengths[0], table.lengths[-1], table.tensions) for table in tables]


class Group(NamedTuple):
    """The terms that follow one law."""

    law: Law
    rows: Tensor | slice
    coefficients: Tensor  # (terms, the law's), as in LAMMPS's coeff command


@dataclass(frozen=True, kw_only=True, eq=False)
class Laws:
    """The laws of a network's T bonds, or of its T angles, where they are not all harmonic.

    Each term is also described as the harmonic one that is most like it. When the network's values
    for that differ from `strength` and `rest`, the law's energies and lengths scale to match.
    """

    names: tuple[str, ...]
    kinds: Tensor  # (T,) into `names`
    coefficients: Tensor  # (T, the widest law's)
    strength: Tensor  # (T,) the stiffness for which they hold
    rest: Tensor  # (T,) likewise the rest length or rest angle
    tables: tuple[BondTable, ...] = ()

    @classmethod
    def of(
        cls,
        family: str,
        names: Sequence[str],
        kinds: Tensor,
        coefficients: Tensor,
        lengths: Tensor | None = None,
        tables: Sequence[BondTable] = (),
    ) -> Self:
        """Bonds need their present `lengths`, from which the nearest minimum is sought."""
        springs = torch.zeros((len(kinds), 2), dtype=torch.float64)
        for kind, name in enumerate(names):
            law, rows = find_law(family, name), kinds == kind
            values = coefficients.detach()[rows, : len(law.coefficients)]
            if name == "harmonic":
                springs[rows] = values
            elif lengths is not None:
                found = core.nearest_springs(
                    law.row, native_tables(tables), values.numpy(), lengths.detach()[rows].numpy()
                )
                springs[rows] = torch.from_numpy(found).view(-1, 2)
            else:
                angles = [k for k, each in enumerate(law.coefficients) if each.is_angle]
                springs[rows, 0], springs[rows, 1] = (
                    values[:, 0],
                    values[:, angles[0]] if angles else 180.0,
                )
        strength, rest = springs.T.contiguous()
        return cls(
            names=tuple(names),
            kinds=kinds,
            coefficients=coefficients,
            strength=strength,
            rest=rest,
            tables=tuple(tables),
        )

    def selected(self, rows: Tensor) -> Self:
        per_term: dict[str, Any] = {
            name: value[rows] for name, value in vars(self).items() if isinstance(value, Tensor)
        }
        return replace(self, **per_term)


def groups(family: str, laws: Laws | None, strength: Tensor, rest: Tensor) -> list[Group]:
    """The terms by law, with the coefficients that give each this `strength` and `rest`."""
    if laws is None:
        harmonic = Group(
            LAWS[family]["harmonic"], slice(None), torch.stack([strength, rest], dim=1)
        )
        return [harmonic] if len(strength) else []
    found = []
    for kind in laws.kinds.unique().tolist():
        law, rows = LAWS[family][laws.names[kind]], (laws.kinds == kind).nonzero()[:, 0]
        columns = [strength[rows], rest[rows]]
        if law.name != "harmonic":
            own = laws.selected(rows)
            length = rest[rows] / own.rest if family == "bond" else 1.0
            energy = strength[rows] / own.strength.where(own.strength != 0, 1.0) + (
                own.strength == 0
            )
            columns = [
                values + (rest[rows] - own.rest)
                if each.is_angle
                else values * energy**each.energy * length ** (2 * each.energy + each.length)
                for values, each in zip(own.coefficients.T, law.coefficients, strict=False)
            ]
        found.append(Group(law, rows, torch.stack(columns, dim=1)))
    return found
