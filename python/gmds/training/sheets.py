"""Teaching the `forces` preset a cut sheet, from the small-strain answer of finite elements."""

import hashlib
import json
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import torch
from torch import Tensor

from gmds.errors import ConvergenceError, GmdsWarning
from gmds.io.atomic import PathLike
from gmds.learned_terms import LearnedTerms
from gmds.network import Network
from gmds.observables import poisson_ratio, youngs_modulus
from gmds.physics.force_field import ForceField
from gmds.physics.linear import linear_run, unit_responses
from gmds.protocol import Protocol
from gmds.training.forces import Fit, Settings
from gmds.training.lessons import Lesson, rounded_root
from gmds.training.train import fit
from gmds.trajectory import Trajectory

DISPLACEMENT_WEIGHT = 0.3
SETTINGS = Settings(
    epochs=100,
    constant_epochs=6,
    decay=0.96,
    layers=3,
    held_back=0.1,
    penalty=1e-3,
    slope_penalty=0.0,
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Specimen:
    """A sheet, periodic or between grips, and its response. Moduli are over the material's."""

    network: Network
    width: float
    grips: float | None
    poisson_ratio: Tensor
    modulus: Tensor
    displacement: Tensor  # (3, N, 2) per unit of each strain; between grips (1, N, 2)
    stiffness: Tensor | None  # (3, 3) if periodic

    @classmethod
    def solved(cls, network: Network, width: float, grips: float | None = None) -> Self:
        from gmds.sheet import compress_sheet, solve_periodic

        if grips:
            found = _of_run(compress_sheet(network, Protocol(grips=grips), width=width))
        else:
            cell = solve_periodic(network, width)
            found = _of_cell(cell.stiffness, cell.displacement)
        return cls(network=network, width=width, grips=grips, **found)

    @classmethod
    def restored(cls, data: PathLike, answer: dict[str, Any]) -> Self:
        network = Network.read(data, boundary="s s" if answer["grips"] else "p p")
        tensors = {
            name: value
            if value is None or name in ("width", "grips")
            else torch.tensor(value, dtype=torch.float64)
            for name, value in answer.items()
        }
        return cls(network=network, **tensors)  # type: ignore[arg-type]

    def is_open(self) -> bool:
        """Whether it is still a network of struts: at most a twentieth of its holes are shut."""
        from gmds.sheet import outline

        drawn = outline(self.network, self.width)
        return 20 * drawn.closed_holes <= drawn.drawn_holes

    def answer(self) -> dict[str, Any]:
        """All but the network, as JSON holds it."""
        values = {name: value for name, value in vars(self).items() if name != "network"}
        return {name: v.tolist() if isinstance(v, Tensor) else v for name, v in values.items()}

    def predicted(self, terms: LearnedTerms | None) -> "Specimen":
        """The same sheet by `terms`, or by springs as stiff as its struts."""
        network, protocol = self.network, Protocol(grips=self.grips)
        if terms is None:
            network = network.replace(stiffness=network.stiffness * self.width / 2)
        field = ForceField(network, protocol, terms)
        found = (
            _of_run(linear_run(field, protocol)) if self.grips else _of_cell(*unit_responses(field))
        )
        return Specimen(network=self.network, width=self.width, grips=self.grips, **found)


class SheetLesson(Lesson):
    def __init__(self, truth: Specimen, ratio_weight: float = 1.0) -> None:
        """`ratio_weight` is that of a periodic sheet's ν along x, beside its whole tensor."""
        self.truth, self.ratio_weight = truth, ratio_weight
        super().__init__(truth.network, Protocol.strain, truth.width)

    def loss(self, terms: LearnedTerms) -> Tensor:
        truth, found = self.truth, self.truth.predicted(terms)
        if truth.stiffness is None or found.stiffness is None:
            errors = torch.stack(self._ratio_and_modulus(found))
        else:  # measured by the sheet's own stiffness, so that its soft ways count as much
            root = torch.linalg.cholesky(truth.stiffness).inverse()
            errors = root @ (found.stiffness - truth.stiffness) @ root.T
            ratio = self.ratio_weight * self._ratio_and_modulus(found)[0]
            errors = torch.cat([errors.ravel(), ratio[None]])
        size = errors.square().sum()
        return rounded_root(size) + DISPLACEMENT_WEIGHT * self._displacement(found)

    def errors(self, terms: LearnedTerms | None) -> dict[str, float]:
        with warnings.catch_warnings(
            action="ignore", category=GmdsWarning
        ):  # springs may be floppy
            try:
                found = self.truth.predicted(terms)
            except ConvergenceError:
                return {}
        errors = (*self._ratio_and_modulus(found), self._displacement(found))
        names = ("poisson_ratio", "stress", "displacement")
        return {
            name: abs(error.item())
            for name, error in zip(names, errors, strict=True)
            if error.isfinite()
        }

    def _ratio_and_modulus(self, found: Specimen) -> tuple[Tensor, Tensor]:
        return (
            found.poisson_ratio - self.truth.poisson_ratio,
            found.modulus / self.truth.modulus - 1,
        )

    def _displacement(self, found: Specimen) -> Tensor:
        """A lattice moves affinely, and has nothing to measure against but its bonds' length."""
        moved = self.truth.displacement
        least = (0.1 * self.truth.network.mean_length.item()) ** 2
        return rounded_root(
            (found.displacement - moved).square().mean() / (moved.square().mean() + least)
        )


def train_sheet(
    specimens: Sequence[Specimen],
    output: PathLike,
    settings: Settings,
    progress: Callable[[int, int, str], None] | None = None,
    ratio_weight: float = 1.5,
) -> dict[str, Any]:
    """With checkpoints and under MPI, as `gmds.train`."""

    def span(values: list[float]) -> list[float]:
        return [round(min(values), 4), round(max(values), 4)]

    answers = json.dumps([each.answer() for each in specimens])
    data = {
        "runs": len(specimens),
        "poisson_ratio": span([each.poisson_ratio.item() for each in specimens]),
        "loadings": sorted(
            {"2D grips" if each.grips else "2D elastic tensor" for each in specimens}
        ),
        "beads": span([each.network.n_beads for each in specimens]),
        "width": span([each.width / each.network.mean_length.item() for each in specimens]),
        "data_sha256": hashlib.sha256(answers.encode()).hexdigest(),
    }
    return fit(
        lambda: Fit(
            [SheetLesson(each, ratio_weight) for each in specimens], settings, "cpu", sheet=True
        ),
        output,
        preset="forces",
        schedule=settings,
        data=data,
        progress=progress,
    )


def _of_cell(stiffness: Tensor, displacement: Tensor) -> dict[str, Any]:
    ratio = stiffness[0, 1] / stiffness[1, 1]
    return {
        "poisson_ratio": ratio,
        "modulus": stiffness[0, 0] - ratio * stiffness[0, 1],
        "displacement": displacement,
        "stiffness": stiffness,
    }


def _of_run(run: Trajectory) -> dict[str, Any]:
    return {
        "poisson_ratio": poisson_ratio(run),
        "modulus": youngs_modulus(run),
        "displacement": run.displacement[-1:] / run.strain[-1],
        "stiffness": None,
    }
