"""The options of a design, checked. Their names are those of `gmds design`."""

import math
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from numbers import Integral, Real
from typing import Any

from gmds.errors import InputError
from gmds.io.atomic import PathLike

SHEET_RANGE = (0.5, 2.0)  # of the multipliers, unless told
_MODULI = ("bulk_scale", "shear_scale")
_OF_SHEETS = ("sheet", "min_width", "min_hole")


@dataclass(frozen=True, kw_only=True)
class Settings:
    poisson: float | None = None
    both_axes: bool = False
    isotropic: bool = False
    poisson_curve: PathLike | tuple[Any, Any] | None = None  # a CSV file, or (strain, ratio)
    bulk_scale: float | None = None
    shear_scale: float | None = None
    respond: Sequence[tuple[int, int, float]] | None = None  # two atom ids, and their response
    stress_scale: float | None = None
    stress_curve: PathLike | tuple[Any, Any] | None = None  # a CSV file, or (strain, stress)
    pocket: tuple[int, float] | None = None  # the centre's atom id, and the radius
    pocket_poisson: float | None = None
    pocket_load: float | None = None
    min_modulus: float | None = None

    vary: str = "both"
    stiffness_range: tuple[float, float] = (0.01, 5.0)
    min_length: float = 0.3
    min_angle: float = 20.0
    max_rmsd: float | None = None

    sheet: float | None = None  # the width of a strut with K l0 = 1
    min_width: float | None = None
    min_hole: float | None = None  # its diameter; by default half of `sheet`

    epochs: int = 500
    seed: int = 0
    validate: bool = True
    validations: int = 4  # at most this many, with more design between them
    # The errors under which the report tries the design: in bead spacings, and relative.
    position_error: float = 0.01
    stiffness_error: float = 0.02

    def __post_init__(self) -> None:
        for name in ("poisson", "pocket_poisson"):
            self._require(name, -math.inf, math.inf, "a finite number")
        for name in (
            "stress_scale",
            "pocket_load",
            "min_modulus",
            "max_rmsd",
            *_OF_SHEETS,
            *_MODULI,
        ):
            self._require(name, 0, math.inf, "a positive number")
        for name in ("position_error", "stiffness_error"):
            self._require(name, -math.ulp(0), 0.5, "from 0 to under 0.5")
        object.__setattr__(self, "respond", self._responses())
        self._require("min_length", 0, 1, "a ratio between 0 and 1, such as 0.3")
        self._require("min_angle", -math.ulp(0), 180, "in degrees, from 0 to under 180")
        for name, least in (("epochs", 0), ("seed", 0), ("validations", 1)):
            self._require(name, least - 1, math.inf, f"a whole number from {least} on", Integral)
        if self.vary not in ("positions", "stiffness", "both", "bonds"):
            raise InputError(f"vary must be positions, stiffness, both or bonds, not {self.vary!r}")
        low, high = self._pair("stiffness_range", "LO HI")
        if not 0 < low < high < math.inf:
            raise InputError(f"stiffness-range needs 0 < LO < HI, not {low:g} {high:g}")
        if self.pocket is not None and not 0 < self._pair("pocket", "ATOM_ID RADIUS")[1] < math.inf:
            raise InputError(f"the pocket's radius must be positive, not {self.pocket[1]}")
        for name, needed in (
            ("both_axes", "poisson"),
            ("isotropic", "poisson"),
            ("pocket_poisson", "pocket"),
            ("pocket_load", "pocket"),
            ("min_width", "sheet"),
            ("min_hole", "sheet"),
        ):
            given = getattr(self, name)
            if given is not None and given is not False and getattr(self, needed) is None:
                raise InputError(f"{_flag(name)} needs {needed} as well")
        if self.stress_scale is not None and self.stress_curve is not None:
            raise InputError("stress-scale and stress-curve both set the stress; give one of them")
        if self.poisson is not None and self.poisson_curve is not None and not self.isotropic:
            raise InputError("poisson and poisson-curve both set the ratio; give one of them")
        if self.isotropic and self.both_axes:
            raise InputError("isotropic covers both axes already; leave out both-axes")
        if self.isotropic and self.bulk_scale and self.shear_scale:
            raise InputError(
                "an isotropic material has two constants; give poisson with bulk-scale or with "
                "shear-scale"
            )
        for name in ("stress_curve", "poisson_curve", "pocket_load"):
            if self.sheet is not None and getattr(self, name) is not None:
                raise InputError(
                    f"{_flag(name)} is not for a sheet, whose answer is for small strain and has "
                    "no springs; stress-scale and min-modulus set its stiffness"
                )

    @property
    def relative_to_input(self) -> bool:
        """Whether a target is a multiple of something measured on the input."""
        return self.of_moduli or self._any("stress_scale", "pocket_load", "min_modulus")

    @property
    def least_hole(self) -> float:
        return self.min_hole or (self.sheet or 0.0) / 2

    @property
    def of_moduli(self) -> bool:
        return self._any(*_MODULI)

    @property
    def of_tensor(self) -> bool:
        """Whether a target is read from the elastic tensor."""
        return self.isotropic or self.of_moduli

    @property
    def of_runs(self) -> bool:
        """Whether one is read from a trajectory. A floor on the modulus goes with the others."""
        curves = self._any("poisson_curve", "stress_scale", "stress_curve")
        local = self._any("pocket_poisson", "pocket_load", "respond")
        return curves or local or (self.poisson is not None and not self.isotropic)

    @property
    def has_target(self) -> bool:
        return self.of_tensor or self.of_runs or self.min_modulus is not None

    def to_dict(self) -> dict[str, Any]:
        return {name: plain(value) for name, value in asdict(self).items()}

    def _any(self, *names: str) -> bool:
        return any(getattr(self, name) is not None for name in names)

    def _responses(self) -> tuple[tuple[int, int, float], ...] | None:
        """One triple may stand for a list of them."""
        given: Any = self.respond
        if given is None or not len(given):
            return None
        found: dict[frozenset[int], tuple[int, int, float]] = {}
        for each in [given] if isinstance(given[0], Real) else given:
            try:
                first, second, ratio = map(float, each)
                pair = frozenset((int(first), int(second)))
            except (TypeError, ValueError, OverflowError):
                pair = frozenset()
            if len(pair) != 2 or pair != {first, second} or not math.isfinite(ratio):
                raise InputError(f"respond takes two atom ids and a ratio, not {each!r}")
            if pair in found:
                raise InputError(f"respond names atoms {first:g} and {second:g} twice")
            found[pair] = (int(first), int(second), ratio)
        return tuple(found.values())

    def _require(self, name: str, above: float, below: float, rule: str, kind: Any = Real) -> None:
        value = getattr(self, name)
        if value is None and getattr(Settings, name) is None:
            return
        if not (isinstance(value, kind) and above < value < below):
            raise InputError(f"{_flag(name)} must be {rule}, not {value!r}")

    def _pair(self, name: str, form: str) -> tuple[float, float]:
        value = getattr(self, name)
        try:
            first, second = map(float, value)
        except (TypeError, ValueError):
            raise InputError(f"{_flag(name)} takes two numbers, {form}, not {value!r}") from None
        return first, second


def plain(value: Any) -> Any:
    """`value` as JSON holds it."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _flag(name: str) -> str:
    return name.replace("_", "-")
