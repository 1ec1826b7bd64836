"""What learned terms are held to: a structure, and how it truly responds."""

import math
import warnings
from abc import ABC, abstractmethod

from torch import Tensor

from gmds.errors import BranchWarning, ConvergenceError
from gmds.forces.geometry import Geometry, survey
from gmds.forces.preset import Structure
from gmds.learned_terms import LearnedTerms
from gmds.network import Network
from gmds.observables import poisson_ratio
from gmds.physics.compression import record
from gmds.physics.force_field import ForceField
from gmds.physics.relaxation import relax
from gmds.simulator.implicit import ImplicitStepper
from gmds.trajectory import Trajectory

# Training needs only the direction of a gradient.
TOLERANCE, BACKWARD_REDUCTION = 2e-4, 1e-3
RATIO_WEIGHT = 2.0
SCALE_WEIGHT = 0.3  # without stress, the known springs are all that sets the scale
AT_REST = 0.05  # of the motion in the run


class Lesson(ABC):
    def __init__(self, network: Network, strain: float, width: float | None = None) -> None:
        self.structure, self.strain = Structure.of(network, width), strain
        self._sheet = width is not None
        self._geometry: Geometry | None = None

    def geometry(self, device: str) -> Geometry:
        if self._geometry is None:
            self._geometry = survey(*self.structure.to(device), self._sheet)
        return self._geometry

    @abstractmethod
    def loss(self, terms: LearnedTerms) -> Tensor: ...

    @abstractmethod
    def errors(self, terms: LearnedTerms | None) -> dict[str, float]:
        """Whichever it can tell of poisson_ratio, and of the relative stress and displacement."""


class RunLesson(Lesson):
    """A rollout from rest. A run whose stress is not known has NaN for it."""

    def __init__(self, run: Trajectory, steps: int) -> None:
        self.network = relax(run.network, run.protocol).network
        moved = (self.network.bond_vectors() - run.network.bond_vectors()).norm()
        self.was_at_rest = (
            moved < AT_REST * abs(run.protocol.strain) * run.network.bond_vectors().norm()
        )
        self.has_stress = bool(run.stress.isfinite().all())
        self.has_ratio = run.protocol.is_uniaxial and run.protocol.side_rule == "press"
        self.coarse, self.fine = _thinned(run, steps), _thinned(run, 10)
        super().__init__(self.network, abs(run.protocol.strain))

    def loss(self, terms: LearnedTerms) -> Tensor:
        truth = self.coarse
        found = self._rollout(truth, terms)
        loss = _displacement_error(found, truth)
        box = (found.deformation - truth.deformation) / truth.protocol.strain
        loss = loss + RATIO_WEIGHT * rounded_root(box.square().sum() / (len(box) / 2))
        if not self.has_stress:
            scale = (terms.struts[:, 2] / terms.struts[:, 1]).log().mean()
            return loss + SCALE_WEIGHT * rounded_root(scale.square())
        stress, expected = (each.stress - each.stress[0] for each in (found, truth))
        return loss + rounded_root((stress - expected).square().sum() / expected.square().sum())

    def errors(self, terms: LearnedTerms | None) -> dict[str, float]:
        truth = self.fine
        try:
            found = self._rollout(truth, terms)
        except ConvergenceError:
            return dict.fromkeys(("poisson_ratio", "stress", "displacement"), math.inf)
        errors = {"displacement": _displacement_error(found, truth)}
        if self.has_ratio:
            errors["poisson_ratio"] = poisson_ratio(found) - poisson_ratio(truth)
        if self.has_stress:
            stress, expected = (each.stress[-1] - each.stress[0] for each in (found, truth))
            errors["stress"] = stress / expected - 1
        return {name: abs(error.item()) for name, error in errors.items()}

    def _rollout(self, truth: Trajectory, terms: LearnedTerms | None) -> Trajectory:
        field = ForceField(self.network, truth.protocol, terms)
        stepper = ImplicitStepper(field, truth.protocol, tolerance=TOLERANCE)
        stepper.backward_reduction = BACKWARD_REDUCTION
        with warnings.catch_warnings(action="ignore", category=BranchWarning):
            return record(field, truth.protocol, stepper.run())


def _thinned(run: Trajectory, steps: int) -> Trajectory:
    """At least `steps` equal steps, if the dump has them, that reach as near its end as any."""
    frames = len(run.time) - 1
    longest = max(1, frames // steps)
    skip = min(range((longest + 1) // 2, longest + 1), key=lambda n: (frames % n, -n))
    stride = round(skip * run.protocol.md_steps / frames)
    return run.sampled(skip, frames // skip, stride)


def _displacement_error(found: Trajectory, truth: Trajectory) -> Tensor:
    """The beads that a dump shows may drift against those that it hides."""
    error, moved = found.displacement - truth.displacement, truth.displacement
    error, moved = (each - each.mean(dim=1, keepdim=True) for each in (error, moved))
    # A perfect lattice moves affinely, and has nothing to measure against but the strain.
    least = (0.01 * truth.protocol.strain * truth.network.mean_length) ** 2
    return rounded_root(error.square().mean() / (moved.square().mean() + least))


def rounded_root(square: Tensor) -> Tensor:
    """Rounded at zero, where the gradient would only flip."""
    return (square + 1e-7).sqrt()
