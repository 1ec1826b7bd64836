"""Three kinds of physics that a data file leaves out, and the LAMMPS runs that show them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gmds import Network, Protocol, optimize
from gmds.datasets import make_dataset, with_angles, with_struts
from gmds.datasets.folder import building, run_folder
from gmds.lammps.reference import compress_reference

KINDS = ("displacement", "stiffness", "pruning")
# Ten times the reference protocol's MD step, since the detailed runs are many.
QUICK = Protocol(timestep=0.1, piston_damp=5000.0, stride=500)


def stiffening(network: Network) -> Network:
    """E = K d² (1 − 5 ε + 50 ε²): 62% more force at 5% compression. Angles have K = 0.01."""
    stiffness, rest = network.stiffness, network.rest_length
    cubic, quartic = -5 * stiffness / rest, 50 * stiffness / rest**2
    return with_angles(network, 0.01).with_law("bond", "class2", rest, stiffness, cubic, quartic)


@dataclass(frozen=True)
class Case:
    title: str
    detail: Callable[[Network], Network]
    protocol: Protocol
    beads: tuple[int, int]  # in training
    dimension: int = 2

    def training_runs(self, folder: Path) -> Path:
        return self._runs(folder / "training", 48, seed=1, ratios=(0.1, 0.4), beads=self.beads)

    def unseen_runs(self, folder: Path, seed: int) -> Path:
        make, beads = (
            (self._runs, (150, 200)) if self.dimension == 2 else (self._designs, (90, 110))
        )
        return make(folder / f"unseen-{seed}", 18, seed=seed, ratios=(-0.5, -0.1), beads=beads)

    def large_run(self, folder: Path, seed: int) -> Path:
        make, ratios = self._runs if self.dimension == 2 else self._designs, (-0.35, -0.2)
        return make(folder / f"large-{seed}", 1, seed=seed, ratios=ratios, beads=(2000, 2000))

    def _designs(
        self,
        folder: Path,
        count: int,
        *,
        seed: int,
        ratios: tuple[float, float],
        beads: tuple[int, int],
    ) -> Path:
        """Made through the fitted constants, since 3D springs steer their struts too poorly."""
        folder.mkdir(exist_ok=True)
        for index in range(count):
            if run_folder(folder, index).exists():
                continue
            random = np.random.default_rng([seed, index])
            size, start = int(random.integers(*beads, endpoint=True)), int(random.integers(2**31))
            network = optimize(
                Network.jam(size, seed=start, dimension=self.dimension),
                poisson=random.uniform(*ratios),
                model=folder.parent / "constants.pt",
                stiffness_range=(0.2, 5),
                validate=False,
            ).network
            with building(run_folder(folder, index)) as scratch:
                network.write(scratch / "network.data")
                files = {"dump": scratch / "dump.lammpstrj", "log": scratch / "log.lammps"}
                compress_reference(self.detail(network), self.protocol, **files)
        return folder

    def _runs(
        self,
        folder: Path,
        count: int,
        *,
        seed: int,
        ratios: tuple[float, float],
        beads: tuple[int, int],
    ) -> Path:
        make_dataset(
            folder,
            count,
            kind=KINDS,
            poisson_range=ratios,
            beads=beads,
            dimension=self.dimension,
            seed=seed,
            protocol=self.protocol,
            detail=self.detail,
        )
        return folder


CASES = {
    "struts": Case("Bendable struts", with_struts, QUICK, (60, 100)),
    "stiffening": Case(
        "Stiffening bonds and angles, 5%",
        stiffening,
        QUICK.replace(strain=0.05, stride=2500),
        (60, 100),
    ),
    "solid": Case("Bendable struts in 3D", with_struts, QUICK, (64, 80), dimension=3),
}
