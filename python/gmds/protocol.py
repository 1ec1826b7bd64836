"""How a network is loaded. The defaults are the reference protocol."""

import math
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

from gmds.errors import InputError
from gmds.units import UNITS

MIN_FRAMES = 10
STRAIN_PER_FRAME = 1e-3
FEWEST_MD_STEPS = 1000
AXES = ("x", "y", "z", "xy", "xz", "yz", "none")
# Friction acts on all the motion of a sample in grips, and not only on its non-affine part.
GRIPPED_RATE, GRIPPED_TIMESTEP = 1e-6, 0.1
# Soft modes carry a push far. For them to keep up it is slow, whatever its strain, and has only as
# much friction as ends their ringing.
PUSH_DURATION, PUSH_FRICTION_TIMES, PUSH_TIMESTEP = 1e5, 50, 0.5
# Stored protocols name these only where they are used, so that older files stay as they were.
LATER_FIELDS = ("sides", "tilt", "grips", "push", "supports", "relax")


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


@dataclass(frozen=True)
class Support:
    """Holds, drives or loads some beads, as `fix setforce` and `fix addforce` do.

    `velocity` has a number for each prescribed component and None for each free one, so (0, 0)
    clamps and (None, 0) is a roller. `force` acts on each of the beads.
    """

    atoms: tuple[int, ...]  # ids
    velocity: tuple[float | None, ...] | None = None
    force: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "atoms", tuple(map(int, self.atoms)))
        for name in ("velocity", "force"):
            if (values := getattr(self, name)) is not None:
                values = tuple(v if v is None and name == "velocity" else float(v) for v in values)
                if not all(v is None or math.isfinite(v) for v in values):
                    raise InputError(f"a support's {name} must be finite, not {values}")
                object.__setattr__(self, name, values)
        if not self.atoms:
            raise InputError("a support needs at least one atom")


def _require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(
            f"{name} must be {', '.join(choices[:-1])} or {choices[-1]}, not {value!r}"
        )


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """Loading at a constant engineering strain rate under Langevin friction.

    Values are in the LAMMPS unit style `units`. The network is relaxed to zero force and zero
    stress first, and strain counts from there.
    """

    units: str = "metal"
    timestep: float = Default(0.01)  # the MD step
    stride: int | None = None  # MD steps per frame (a coarse step); None lets the engine choose
    rate: float = Default(1e-5)  # strain per time, positive
    strain: float = 0.01  # final strain: compression positive; in shear, a positive tilt
    axis: str = "x"  # what is driven: one of AXES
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

    sides: str | None = None  # the other edges: press, fixed or volume; see `side_rule`
    tilt: str = "fixed"  # or free, which leaves no shear stress
    grips: float | None = None  # their depth; they drive a finite sample in place of the box
    push: tuple[int, int] | None = None  # two atom ids, which are driven together instead
    supports: tuple[Support, ...] = ()
    relax: str = "box"  # or beads, which keeps the box as it is drawn

    def __post_init__(self) -> None:
        if self.units not in UNITS:
            raise InputError(f"unknown units {self.units!r}; use one of {', '.join(UNITS)}")
        self._check_loading()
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
        self._pace_loading()
        if self.md_steps < 1 and isinstance(self.timestep, Default) and self.stride is None:
            object.__setattr__(self, "timestep", Default(self.duration / FEWEST_MD_STEPS))
        if self.md_steps < 1:
            raise InputError(
                f"strain {self.strain} at rate {self.rate} lasts {self.duration:g}, less than one "
                f"timestep of {self.timestep}; lower the rate or the timestep"
            )
        if isinstance(self.lj, tuple | list):
            object.__setattr__(self, "lj", LennardJones(*self.lj))

    def _check_loading(self) -> None:
        _require_choice("axis", self.axis, AXES)
        _require_choice("sides", self.side_rule, ("press", "fixed", "volume"))
        _require_choice("tilt", self.tilt, ("fixed", "free"))
        _require_choice("relax", self.relax, ("box", "beads"))
        supports = (Support(**each) if isinstance(each, dict) else each for each in self.supports)
        object.__setattr__(self, "supports", tuple(supports))
        if self.pressure and self.side_rule != "press":
            raise InputError(f"a pressure needs sides press, not {self.side_rule}")
        if self.grips is not None:
            _require_positive("the depth of the grips", self.grips)
            _require_choice("with grips, the axis", self.axis, AXES[:3])
        if self.push is not None:
            object.__setattr__(self, "push", tuple(map(int, self.push)))
            if len(self.push) != 2 or self.push[0] == self.push[1]:
                raise InputError(f"push takes two different atom ids, not {self.push}")
            if self.grips or self.shears or self.side_rule != "fixed" or self.tilt != "fixed":
                raise InputError("push keeps the box fixed; leave out grips, axis, sides and tilt")

    def _pace_loading(self) -> None:
        def choose(name: str, value: float) -> None:
            object.__setattr__(self, name, Default(f"{value:.9g}"))

        if self.grips and self.rate is Protocol.rate:
            choose("rate", GRIPPED_RATE)
        if self.push and isinstance(self.rate, Default):
            choose("rate", abs(self.strain) / PUSH_DURATION)
        if self.push and isinstance(self.damp, Default):
            choose("damp", self.duration / PUSH_FRICTION_TIMES)
        if (self.grips or self.push) and self.timestep is Protocol.timestep:
            longest = min(PUSH_TIMESTEP, self.duration / FEWEST_MD_STEPS)
            choose("timestep", longest if self.push else GRIPPED_TIMESTEP)

    def ending_at(self, strain: float, stride: int) -> Self:
        """The start of the same run. A push's pace would otherwise follow the new strain."""
        pace = {"rate": float(self.rate), "damp": float(self.damp)} if self.push else {}
        return self.replace(strain=strain, stride=stride, **pace)

    @property
    def driven(self) -> int:
        """Index of the driven axis; in shear, of the direction of the motion."""
        return 0 if self.axis == "none" else "xyz".index(self.axis[0])

    @property
    def other_axis(self) -> str:
        return "y" if self.axis == "x" else "x"

    @property
    def shears(self) -> bool:
        return len(self.axis) == 2

    @property
    def drives_box(self) -> bool:
        return not (self.grips or self.push or self.axis == "none")

    @property
    def is_uniaxial(self) -> bool:
        """Whether the sample is strained along one axis, which gives it a Poisson's ratio."""
        return len(self.axis) == 1 and not self.push

    @property
    def side_rule(self) -> str:
        """`sides`, which by default is press in uniaxial loading, and otherwise fixed."""
        return self.sides or ("press" if self.is_uniaxial else "fixed")

    @property
    def erate(self) -> float:
        """The signed rate of `fix deform`: negative in compression."""
        return math.copysign(self.rate, self.strain if self.shears else -self.strain)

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

    def describe(self) -> str:
        """The kind of loading, in a few words."""
        if self.push:
            return "push"
        if self.grips:
            return f"grips along {self.axis}"
        driven = (
            "supports"
            if self.axis == "none"
            else f"{'shear' if self.shears else 'along'} {self.axis}"
        )
        return (
            driven
            + (f", sides {self.sides}" if self.sides else "")
            + (", free tilt" if self.tilt == "free" else "")
        )

    def replace(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        values = asdict(self)
        return {
            k: v for k, v in values.items() if k not in LATER_FIELDS or v != getattr(Protocol, k)
        }

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Self:
        unknown = set(values) - {field.name for field in fields(cls)}
        if unknown:
            raise InputError(f"unknown protocol settings: {', '.join(sorted(unknown))}")
        lj = values.get("lj")
        return cls(**{**values, "lj": LennardJones(**lj) if isinstance(lj, dict) else lj})
