"""How a network is compressed. The defaults are the reference protocol."""

import math
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

from gmds.errors import InputError
from gmds.units import UNITS

MIN_FRAMES = 10
STRAIN_PER_FRAME = 1e-3
FEWEST_MD_STEPS = 1000


class Default(float):
    """A value that the user did not give, so gmds may fit it to the network."""


def _require_positive(name: str, value: float) -> None:
    if not (math.isfinite(value) and value > 0):
        raise InputError(f"{name} must be a positive number, not {value}")


@dataclass(frozen=True)
class LennardJones:
    """`pair_style lj/cut` between all beads, bonded ones too."""

    epsilon: float = 0.01
    sigma: float = 1.0
    cutoff: float = 1.122

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            _require_positive(f"the Lennard-Jones {name}", value)


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """Compression at a constant engineering strain rate under Langevin friction.

    Values are in the LAMMPS unit style `units`. The network is relaxed to zero force and zero
    stress first, and strain counts from there.
    """

    units: str = "metal"
    timestep: float = Default(0.01)  # the MD step
    stride: int | None = None  # MD steps per frame (a coarse step); None lets the engine choose
    rate: float = Default(1e-5)  # strain per time, positive
    strain: float = 0.01  # final strain: compression positive, tension negative
    axis: str = "x"  # the driven axis; the other one is held at `pressure`
    pressure: float = 0.0  # in LAMMPS's pressure unit, as for `fix nph`
    damp: float = Default(10.0)  # friction time, as for `fix langevin`
    lj: LennardJones | None = None
    # Only molecular dynamics uses the rest. The two temperatures default to the reference
    # protocol's thermal energies, whatever the unit style, where those suit the network.
    temperature: float | None = None
    piston_temperature: float | None = None
    piston_damp: float = Default(1000.0)
    seed: int = 904297
    remove_rotation: bool = False  # `fix momentum ... angular`

    def __post_init__(self) -> None:
        if self.units not in UNITS:
            raise InputError(f"unknown units {self.units!r}; use one of {', '.join(UNITS)}")
        if self.axis not in ("x", "y"):
            raise InputError(f"axis must be x or y, not {self.axis!r}")
        for name in ("timestep", "rate", "damp", "piston_damp", "seed"):
            _require_positive(name, getattr(self, name))
        for name in ("stride", "temperature", "piston_temperature"):
            if getattr(self, name) is not None:
                _require_positive(name, getattr(self, name))
        if not math.isfinite(self.pressure):
            raise InputError(f"pressure must be finite, not {self.pressure}")
        if not 0 < abs(self.strain) < 1:
            raise InputError(
                f"strain must be a non-zero fraction between -1 and 1 (1% is 0.01), "
                f"not {self.strain}"
            )
        if self.md_steps < 1 and isinstance(self.timestep, Default) and self.stride is None:
            object.__setattr__(self, "timestep", Default(self.duration / FEWEST_MD_STEPS))
        if self.md_steps < 1:
            raise InputError(
                f"strain {self.strain} at rate {self.rate} lasts {self.duration:g}, less than one "
                f"timestep of {self.timestep}; lower the rate or the timestep"
            )
        if isinstance(self.lj, tuple | list):
            object.__setattr__(self, "lj", LennardJones(*self.lj))

    @property
    def driven(self) -> int:
        """Index of the driven axis."""
        return "xy".index(self.axis)

    @property
    def erate(self) -> float:
        """The signed rate of `fix deform`: negative in compression."""
        return -math.copysign(self.rate, self.strain)

    @property
    def duration(self) -> float:
        return abs(self.strain) / self.rate

    @property
    def md_steps(self) -> int:
        return round(self.duration / self.timestep)

    @property
    def coarse_steps(self) -> int:
        """Equal steps to the final strain: a trajectory has one frame more."""
        if self.stride is not None:
            return max(1, round(self.md_steps / self.stride))
        return min(self.md_steps, max(MIN_FRAMES, round(abs(self.strain) / STRAIN_PER_FRAME)))

    @property
    def bath_kelvin(self) -> float:
        """The thermostat's temperature in this unit style."""
        return self.temperature or self._like_metal(1e-7)

    @property
    def piston_kelvin(self) -> float:
        """The `ptemp` of `fix nph` in this unit style."""
        return self.piston_temperature or self._like_metal(1e-4)

    def _like_metal(self, kelvin: float) -> float:
        return kelvin * (UNITS["metal"].boltzmann / UNITS[self.units].boltzmann)

    def replace(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Self:
        unknown = set(values) - {field.name for field in fields(cls)}
        if unknown:
            raise InputError(f"unknown protocol settings: {', '.join(sorted(unknown))}")
        lj = values.get("lj")
        return cls(**{**values, "lj": LennardJones(**lj) if isinstance(lj, dict) else lj})
