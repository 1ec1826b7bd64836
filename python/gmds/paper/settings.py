"""What a `paper` model file says about its steps, under "settings"."""

from dataclasses import dataclass
from typing import Any, Self

from gmds.paper.itpo import AdamItpo
from gmds.paper.piston import Piston

LARGEST_SETTING = 1e9


@dataclass(frozen=True, kw_only=True)
class Bootstrap:
    """The molecular dynamics that makes the first history, free of units.

    The defaults are the reference protocol's, for a network whose mean stiffness k and mean rest
    length ℓ give k ℓ² = 1.2.
    """

    substeps: int = 200  # MD steps per coarse step
    bath_energy: float = 7.2e-12  # kT of the thermostat, in k ℓ²
    piston_energy: float = 7.2e-9  # kT of the barostat's chain, in k ℓ²
    piston_damp: float = 100.0  # in friction times
    seed: int = 904297


@dataclass(frozen=True, kw_only=True)
class StepSettings:
    bootstrap: Bootstrap
    piston: Piston
    itpo: AdamItpo

    def __post_init__(self) -> None:
        may_be_zero = ("beads", "damping", "energy", "force", "pressure", "inertia")
        for part, settings in vars(self).items():
            for name, value in vars(settings).items():
                if not (0 < value <= LARGEST_SETTING or (value == 0 and name in may_be_zero)):
                    least = "zero or more" if name in may_be_zero else "positive"
                    raise ValueError(f"the {part} setting {name} must be {least}, not {value}")

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Self:
        return cls(
            bootstrap=Bootstrap(**values["bootstrap"]),
            piston=Piston(**values["piston"]),
            itpo=AdamItpo(**values["itpo"]),
        )
