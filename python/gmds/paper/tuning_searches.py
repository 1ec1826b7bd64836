"""What the two searches of `gmds tune` vary, and what they minimise."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from gmds import parallel
from gmds.evaluation.scores import score_run
from gmds.paper.piston import Piston
from gmds.paper.stepper import PaperPreset
from gmds.physics.compression import frames_along_x
from gmds.physics.force_field import Point
from gmds.simulator.graph import HISTORY
from gmds.simulator.rollout import Simulator
from gmds.trajectory import Trajectory

SCORED_STEP = 50
RANGES = {
    "piston_coupling": (1e-3, 15.0),
    "piston_damping": (1e-3, 10.0),
    "itpo_learning_rate": (1e-3, 1.0),
    "itpo_energy": (1e-4, 10.0),
    "itpo_force": (1e-4, 10.0),
    "itpo_pressure": (1e-4, 10.0),
}


class PistonSearch:
    """Huber's loss on Ly, in steps' strains, when the piston follows the dumps' own beads."""

    def __init__(self, runs: list[Trajectory], piston: Piston) -> None:
        self.piston = piston
        columns = zip(*(self._linearized(run) for run in runs), strict=True)
        # (frames, runs) each. The slope of zero past a run's end marks those frames.
        self.truth, self.push, self.slope = (pad_sequence(list(column)) for column in columns)

    def __call__(self, values: dict[str, float]) -> float:
        piston = replace(self.piston, coupling=values["coupling"], damping=values["damping"])
        stretch, change = self.truth[HISTORY], self.truth[HISTORY] - self.truth[HISTORY - 1]
        errors = []
        for frame in range(HISTORY + 1, len(self.truth)):
            truth, slope = self.truth[frame], self.slope[frame]
            change = piston.next_change(change, self.push[frame] + slope * (stretch - truth))
            stretch = stretch + change
            errors.append((stretch - truth)[slope != 0])
        error = torch.cat(errors)
        return torch.nn.functional.huber_loss(error, torch.zeros_like(error)).item()

    def _linearized(self, run: Trajectory) -> tuple[Tensor, Tensor, Tensor]:
        """Per frame: λy, the push there, and its slope. Any useful piston stays that close."""
        field, frames = frames_along_x(run)
        strain = run.strain[1].abs()

        def pushes(offset: float) -> Tensor:
            stretches = frames.stretch + strain * strain.new_tensor([0, offset])
            points = map(Point, frames.displacement, stretches)
            return torch.stack([self.piston.push(field, run.protocol, p) for p in points]) / strain

        push = pushes(0)
        return (frames.stretch[:, 1] - 1) / strain, push, pushes(1) - push


class ItpoSearch:
    """The root mean square error of Poisson's ratio at step 50; the least has the highest R²."""

    def __init__(self, runs: list[Trajectory], simulator: Simulator, preset: PaperPreset) -> None:
        self.runs, self.simulator, self.preset = runs, simulator, preset

    def __call__(self, values: dict[str, float]) -> float:
        preset = self.preset
        itpo = replace(preset.settings.itpo, **values)  # type: ignore[arg-type]
        preset.settings = replace(preset.settings, itpo=itpo)
        errors = [outcome.result() for outcome in parallel.spread(self._error, self.runs)]
        return float(np.sqrt(np.mean(np.square(errors))))

    def _error(self, run: Trajectory) -> float:
        score = score_run(self.simulator, run, step=min(SCORED_STEP, len(run.time) - 1))
        return score.predicted_ratio - score.lammps_ratio
