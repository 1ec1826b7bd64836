"""What a design aims at. Objectives add up with `+` and are weighted with `*`."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import torch
from torch import Tensor

from gmds.errors import ConvergenceError, InputError
from gmds.trajectory import Trajectory

Measure = Callable[[Trajectory], Tensor]

# Every target's error counts this much at its tolerance, so Poisson's ratio costs (ν − ν*)².
ERROR_AT_TOLERANCE = 0.01
SMOOTH_MODES = 4
DIFFERENCED_POINTS = 10


class Objective:
    """A sum of targets and losses. Calling it on a trajectory gives the number to minimise."""

    @property
    def terms(self) -> tuple["Term", ...]:
        raise NotImplementedError

    def __call__(self, trajectory: Trajectory) -> Tensor:
        return torch.stack([term.cost(term.read(trajectory)) for term in self.terms]).sum()

    def __add__(self, other: Measure) -> "Objective":
        return Sum(self.terms + terms_of(other))

    def __radd__(self, other: Measure) -> "Objective":
        return Sum(terms_of(other) + self.terms)

    def __mul__(self, factor: float) -> "Objective":
        return Sum(tuple(replace(term, weight=term.weight * factor) for term in self.terms))

    __rmul__ = __mul__


@dataclass(frozen=True, eq=False)
class Sum(Objective):
    parts: tuple["Term", ...]

    @property
    def terms(self) -> tuple["Term", ...]:
        return self.parts


@dataclass(frozen=True, eq=False)
class Term(Objective):
    """One measured quantity. With `across`, it is measured in compression along the other axis.

    With `of_tensor`, its function takes a `gmds.elasticity.Elasticity` in place of a trajectory.
    """

    name: str
    measure: Callable[[Any], Tensor]
    _: KW_ONLY
    weight: float = 1.0
    across: bool = False
    of_tensor: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.weight < math.inf:
            raise InputError(f"the weight of {self.name} must be positive, not {self.weight}")

    @property
    def terms(self) -> tuple["Term", ...]:
        return (self,)

    def read(self, trajectory: Any) -> Tensor:
        value = self.measure(trajectory)
        if not isinstance(value, Tensor):
            raise InputError(
                f"the objective {self.name} returned {type(value).__name__}; it must return a "
                "torch tensor computed from the trajectory, so that it has a gradient"
            )
        if not value.isfinite().all():
            raise ConvergenceError(f"{self.name} is not finite on this network")
        return value.double()

    def cost(self, value: Tensor) -> Tensor:
        raise NotImplementedError


class Loss(Term):
    """A number to make as small as possible. A plain function of a trajectory becomes one."""

    def cost(self, value: Tensor) -> Tensor:
        if value.numel() != 1:
            raise InputError(
                f"the objective {self.name} returned {value.numel()} numbers; sum them to one"
            )
        return self.weight * value.sum()


@dataclass(frozen=True, eq=False)
class Target(Term):
    """A number, or a curve, that must come within `tolerance` of `value`. LAMMPS confirms it.

    `relative` makes the tolerance a share of the value. With `at_least`, the value is a floor, and
    the design aims one tolerance above it. A curve's error also counts through its first and
    second derivatives, weighted by `slope` and `curvature`.
    """

    value: float | Tensor
    tolerance: float
    _: KW_ONLY
    relative: bool = False
    at_least: bool = False
    required: bool = True  # if not, it only steers: it is neither waited for nor confirmed
    steers: bool = True  # if not, it is only waited for and confirmed
    static: bool = False  # if so, a slow and small load is steered to the same value, if it can be
    slope: float = 0.0
    curvature: float = 0.0
    strain: Tensor | None = None  # where the points of a curve lie

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.tolerance < math.inf:
            raise InputError(f"the tolerance of {self.name} must be positive, not {self.tolerance}")
        if not self.goal.isfinite().all() or (self.relative and (self.goal == 0).any()):
            rule = "finite and not zero" if self.relative else "finite"
            raise InputError(f"the target of {self.name} must be {rule}, not {self.goal.tolist()}")

    @property
    def goal(self) -> Tensor:
        return torch.as_tensor(self.value, dtype=torch.float64).detach()

    def errors(self, value: Tensor) -> Tensor:
        """Signed distances from the aim, in tolerances."""
        if value.numel() != self.goal.numel():
            raise InputError(
                f"{self.name} measures {value.numel()} numbers, but has {self.goal.numel()} targets"
            )
        goal = self.goal.flatten()
        unit = self.tolerance * (goal.abs() if self.relative else 1.0)
        return (value.flatten() - goal) / unit - float(self.at_least)

    def miss(self, value: Tensor) -> float:
        """The worst error in tolerances: the target is met up to 1."""
        if not self.required:
            return 0.0
        errors = self.errors(value.detach())
        return float((errors.clamp(max=0) if self.at_least else errors).abs().max())

    def residuals(self, value: Tensor) -> Tensor:
        """Numbers whose squares sum to the cost. For a floor, only the negative ones count.

        Each one takes a backward pass, so a curve gives its smoothest modes and the norm of the
        rest. That keeps the gradient exact.
        """
        errors = self.errors(value) * (ERROR_AT_TOLERANCE * math.sqrt(self.weight))
        count = len(errors)
        if not self.steers:
            return errors[:0]
        if count == 1 or self.at_least or self.of_tensor:
            return errors
        residuals = self._with_differences(errors) / math.sqrt(count)
        if count <= SMOOTH_MODES:
            return residuals
        powers = torch.linspace(-1, 1, count).double()[:, None] ** torch.arange(SMOOTH_MODES)
        modes = torch.linalg.qr(self._with_differences(powers)).Q
        smooth = residuals @ modes
        return torch.cat([smooth, (residuals - modes @ smooth).norm()[None]])

    def cost(self, value: Tensor) -> Tensor:
        residuals = self.residuals(value)
        return (residuals.clamp(max=0) if self.at_least else residuals).square().sum()

    def _with_differences(self, errors: Tensor) -> Tensor:
        """By the share of the curve's length, and on a few points, lest noise in a file rule."""
        coarse = errors[:: math.ceil(len(errors) / DIFFERENCED_POINTS)]
        weights = enumerate((self.slope, self.curvature), start=1)
        scales = {n: math.sqrt(weight) * (len(coarse) - 1) ** n for n, weight in weights if weight}
        return torch.cat([errors, *(scale * coarse.diff(n, dim=0) for n, scale in scales.items())])


def terms_of(objective: Measure) -> tuple[Term, ...]:
    if isinstance(objective, Objective):
        return objective.terms
    if not callable(objective):
        raise InputError(f"an objective must be a function of a trajectory, not {objective!r}")
    name = getattr(objective, "__name__", "")
    return (Loss(name if name.isidentifier() else "objective", objective),)
