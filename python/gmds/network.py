"""What is compressed: beads, springs and angles in a periodic 2D box."""

from dataclasses import dataclass, field, replace
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import torch
from torch import Tensor

from gmds.pair_forces import PairForces
from gmds.protocol import Protocol

if TYPE_CHECKING:
    from ase import Atoms

ATOM_STYLES = ("bond", "angle", "molecular", "full")


def minimum_image(vectors: Tensor, box: Tensor) -> Tensor:
    """The shortest periodic copy of each vector; differentiable in both arguments."""
    return vectors - box * torch.round(vectors.detach() / box.detach())


def _no_angles() -> Tensor:
    return torch.zeros((0, 3), dtype=torch.int64)


def _no_values() -> Tensor:
    return torch.zeros(0, dtype=torch.float64)


@dataclass(frozen=True, kw_only=True, eq=False)
class Network:
    """N beads, B harmonic bonds and A harmonic angles, in LAMMPS's conventions.

    Real values are float64 CPU tensors in the protocol's units, and may carry gradients.
    `bonds` and `angles` hold row indices, not atom ids. Positions may lie outside the box.
    """

    positions: Tensor  # (N, 2)
    box: Tensor  # (2,) edge lengths
    origin: Tensor  # (2,) lower corner
    masses: Tensor  # (N,) as in a data file
    ids: Tensor  # (N,) LAMMPS atom ids, ascending
    bonds: Tensor  # (B, 2)
    stiffness: Tensor  # (B,) K in E = K (l − l0)², no ½
    rest_length: Tensor  # (B,) l0
    angles: Tensor = field(default_factory=_no_angles)  # (A, 3), vertex in the middle
    angle_stiffness: Tensor = field(default_factory=_no_values)  # (A,) K in E = K (θ − θ0)², rad
    rest_angle: Tensor = field(default_factory=_no_values)  # (A,) θ0 in degrees
    pairs: PairForces | None = None  # these take the place of the protocol's `lj`

    # The rest has no effect on the physics. It carries a data file's labels into the next file.
    atom_style: str = "bond"
    atom_types: Tensor | None = None  # (N,)
    type_labels: tuple[str, ...] = ()  # names of the atom types 1, 2, ...
    molecules: Tensor | None = None  # (N,)
    charges: Tensor | None = None  # (N,)
    bond_ids: Tensor | None = None  # (B,)

    def __post_init__(self) -> None:
        if self.atom_style == "bond" and len(self.angles):
            object.__setattr__(self, "atom_style", "angle")
        if self.bond_ids is not None and len(self.bond_ids) != len(self.bonds):
            object.__setattr__(self, "bond_ids", None)

    @property
    def n_beads(self) -> int:
        return len(self.positions)

    @property
    def center(self) -> Tensor:
        """The point about which LAMMPS stretches the box."""
        return self.origin + self.box / 2

    def separation(self, start: Tensor, end: Tensor) -> Tensor:
        """Minimum-image vectors from beads `start` to beads `end`."""
        return minimum_image(self.positions[end] - self.positions[start], self.box)

    def bond_vectors(self) -> Tensor:
        return self.separation(self.bonds[:, 0], self.bonds[:, 1])

    def pair_forces(self, protocol: Protocol) -> PairForces | None:
        """Those that act under `protocol`, if any do."""
        pairs = self.pairs or (protocol.lj and PairForces.uniform(protocol.lj, self.n_beads))
        return pairs if pairs and pairs.cutoff else None

    def replace(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def detach(self) -> Self:
        tensors = {k: v.detach() for k, v in vars(self).items() if isinstance(v, Tensor)}
        return self.replace(**tensors)

    def without_bonds(self, removed: Tensor) -> Self:
        """Drop the bonds that a (B,) mask or a list of rows selects. Beads and angles stay."""
        kept = torch.ones(len(self.bonds), dtype=torch.bool)
        kept[removed] = False
        return self.replace(
            bonds=self.bonds[kept],
            stiffness=self.stiffness[kept],
            rest_length=self.rest_length[kept],
            bond_ids=None if self.bond_ids is None else self.bond_ids[kept],
        )

    # Shortcuts to the layers that build on this one, hence the local imports.

    @staticmethod
    def read(
        path: str | PathLike[str],
        *,
        coefficients: str | PathLike[str] | None = None,
        atom_style: str | None = None,
        protocol: Protocol | None = None,
    ) -> "Network":
        """Read and check a LAMMPS data file.

        `coefficients` names an input script, whose masses and whole force field then apply.
        With `protocol`, a warning tells if the file states other units or pair coefficients.
        """
        from gmds.io.data_reader import read_data

        return read_data(path, coefficients=coefficients, atom_style=atom_style, protocol=protocol)

    def write(self, path: str | PathLike[str]) -> None:
        """Write a LAMMPS data file at full precision, compressed if the name ends in `.gz`."""
        from gmds.io.data_writer import write_data

        write_data(path, self)

    @staticmethod
    def jam(n_beads: int = 200, *, seed: int = 0, area_fraction: float = 1.0) -> "Network":
        """Make a disordered network from the contacts of jammed disks."""
        from gmds.lammps.jamming import jam

        return jam(n_beads, seed=seed, area_fraction=area_fraction)

    def to_ase(self) -> "Atoms":
        """ASE `Atoms` with the same numbers, and the springs in `Atoms.info`."""
        from gmds.io.ase_atoms import to_ase

        return to_ase(self)

    @staticmethod
    def from_ase(atoms: "Atoms", **springs: Any) -> "Network":
        """A network from flat, periodic ASE `Atoms`.

        `springs` take the names of this class's fields, and override `Atoms.info`. Only `bonds`
        is needed: by default the springs are at rest, with K = 1/l0.
        """
        from gmds.io.ase_atoms import from_ase

        return from_ase(atoms, **springs)
