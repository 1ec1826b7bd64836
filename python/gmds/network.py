"""What is loaded: beads, springs and angles, in two or three dimensions."""

from dataclasses import dataclass, field, replace
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import torch
from torch import Tensor

from gmds.cell import entries_of, mapped, matrix, minimum_image
from gmds.errors import InputError
from gmds.laws import Group, Laws, find_law, groups
from gmds.pair_forces import PairForces
from gmds.protocol import Protocol

if TYPE_CHECKING:
    from ase import Atoms

ATOM_STYLES = ("bond", "angle", "molecular", "full")


def _detached(value: Any) -> Any:
    if isinstance(value, Tensor):
        return value.detach()
    if isinstance(value, dict):
        return {name: _detached(each) for name, each in value.items()}
    return (
        replace(value, **_detached(vars(value)))
        if isinstance(value, Network | Laws | PairForces)
        else value
    )


def _no_angles() -> Tensor:
    return torch.zeros((0, 3), dtype=torch.int64)


def _no_values() -> Tensor:
    return torch.zeros(0, dtype=torch.float64)


@dataclass(frozen=True, kw_only=True, eq=False)
class Network:
    """N beads, B bonds and A angles in D dimensions, in LAMMPS's conventions.

    Real values are float64 CPU tensors in the protocol's units, and may carry gradients.
    `bonds` and `angles` hold row indices, not atom ids. Positions may lie outside the box.
    A term that is not harmonic has the stiffness and rest value of the harmonic one that is most
    like it, and changing those scales its law.
    """

    positions: Tensor  # (N, D)
    box: Tensor  # (D,) edge lengths
    origin: Tensor  # (D,) lower corner
    masses: Tensor  # (N,) as in a data file
    ids: Tensor  # (N,) LAMMPS atom ids, ascending
    bonds: Tensor  # (B, 2)
    stiffness: Tensor  # (B,) K in E = K (l − l0)², no ½
    rest_length: Tensor  # (B,) l0
    angles: Tensor = field(default_factory=_no_angles)  # (A, 3), vertex in the middle
    angle_stiffness: Tensor = field(default_factory=_no_values)  # (A,) K in E = K (θ − θ0)², rad
    rest_angle: Tensor = field(default_factory=_no_values)  # (A,) θ0 in degrees
    pairs: PairForces | None = None  # these take the place of the protocol's `lj`
    bond_laws: Laws | None = None  # None if all are harmonic
    angle_laws: Laws | None = None
    tilt: Tensor | None = None  # (xy,) or (yz, xz, xy), as LAMMPS's tilt factors
    periodic: tuple[bool, ...] = ()  # per axis; all, if not given

    # The rest has no effect on the physics. It carries a data file's labels into the next file.
    atom_style: str = "bond"
    atom_types: Tensor | None = None  # (N,)
    type_labels: tuple[str, ...] = ()  # names of the atom types 1, 2, ...
    molecules: Tensor | None = None  # (N,)
    charges: Tensor | None = None  # (N,)
    bond_ids: Tensor | None = None  # (B,)

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "periodic", tuple(map(bool, self.periodic or [True] * len(self.box)))
        )
        if self.atom_style == "bond" and len(self.angles):
            object.__setattr__(self, "atom_style", "angle")
        if self.bond_ids is not None and len(self.bond_ids) != len(self.bonds):
            object.__setattr__(self, "bond_ids", None)

    @property
    def n_beads(self) -> int:
        return len(self.positions)

    @property
    def dimension(self) -> int:
        return len(self.box)

    @property
    def edges(self) -> Tensor:
        """`box` and `tilt` together, as gmds.cell takes them."""
        return self.box if self.tilt is None else torch.cat([self.box, self.tilt])

    @property
    def cell(self) -> Tensor:
        """(D, D) with the edges as columns, and a unit vector for an axis that is not periodic."""
        repeats = torch.tensor(self.periodic)
        return matrix(self.edges, self.dimension).where(repeats, torch.eye(self.dimension))

    @property
    def extent(self) -> Tensor:
        """(D,) the edge lengths, or along an axis that is not periodic the beads' range."""
        if all(self.periodic):
            return self.box
        spread = self.positions.amax(dim=0) - self.positions.amin(dim=0)
        return self.box.where(torch.tensor(self.periodic), spread.maximum(self.mean_length))

    @property
    def mean_length(self) -> Tensor:
        """The mean rest length. A bond without one counts with its present length."""
        rest = self.rest_length
        return (
            rest if rest.all() else rest.where(rest > 0, self.bond_vectors().norm(dim=1))
        ).mean()

    @property
    def center(self) -> Tensor:
        """The point about which LAMMPS stretches the box."""
        return self.origin + self.box / 2

    def separation(self, start: Tensor, end: Tensor) -> Tensor:
        """Minimum-image vectors from beads `start` to beads `end`."""
        return minimum_image(self.positions[end] - self.positions[start], self.edges, self.periodic)

    def link_vectors(self, ends: Tensor) -> Tensor:
        """`separation` for (K, 2) rows of beads, which is quicker, as is its derivative."""
        start, end = (self.positions.index_select(0, rows) for rows in ends.unbind(1))
        return minimum_image(end - start, self.edges, self.periodic)

    def bond_vectors(self) -> Tensor:
        return self.link_vectors(self.bonds)

    def angle_sizes(self) -> Tensor:
        """(A,) in degrees, from 0 to 180 as in LAMMPS."""
        legs = (self.separation(self.angles[:, 1], self.angles[:, end]) for end in (0, 2))
        first, second = (leg / leg.norm(dim=1, keepdim=True) for leg in legs)
        return 2 * torch.atan2((first - second).norm(dim=1), (first + second).norm(dim=1)).rad2deg()

    def bond_groups(self) -> list[Group]:
        return groups("bond", self.bond_laws, self.stiffness, self.rest_length)

    def angle_groups(self) -> list[Group]:
        return groups("angle", self.angle_laws, self.angle_stiffness, self.rest_angle)

    def moved(self, deformation: Tensor, displacement: Tensor) -> Tensor:
        """The positions at a deformation gradient F and a non-affine u; see Trajectory."""
        dimension = self.dimension
        change = deformation - (torch.arange(deformation.shape[-1]) < dimension).double()
        shift = -change[..., None, :dimension] * self.box / 2
        return (
            self.positions
            + shift
            + mapped(change, self.positions - self.origin)
            + mapped(deformation, displacement)
        )

    def deformed(self, deformation: Tensor, displacement: Tensor) -> Self:
        """The same beads and springs, moved."""
        dimension = self.dimension
        box, tilt = deformation[:dimension] * self.box, self.tilt
        if len(deformation) > dimension:
            tilt = entries_of(matrix(deformation, dimension) @ self.cell)[dimension:]
        positions = self.moved(deformation, displacement)
        return self.replace(
            positions=positions, box=box, tilt=tilt, origin=self.origin + (self.box - box) / 2
        )

    def with_law(self, family: str, name: str, *coefficients: Tensor | float) -> Self:
        """Give every "bond" or "angle" a law, with the coefficients of LAMMPS's coeff command."""
        if family not in ("bond", "angle") or name == "table":
            raise InputError(
                "with_law sets a bond or angle law; pairs and tables come from a script"
            )
        law, count = find_law(family, name), len(self.bonds if family == "bond" else self.angles)
        if len(coefficients) != len(law.names):
            raise InputError(f"{family} style {name} takes the coefficients {', '.join(law.names)}")
        columns = [
            torch.as_tensor(each, dtype=torch.float64).expand(count) for each in coefficients
        ]
        lengths = self.bond_vectors().norm(dim=1) if family == "bond" else None
        kinds = torch.zeros(count, dtype=torch.int64)
        return self.with_laws(
            family, Laws.of(family, [name], kinds, torch.stack(columns, dim=1), lengths)
        )

    def with_laws(self, family: str, laws: Laws) -> Self:
        harmonic = laws.names == ("harmonic",)
        strength, rest = (
            laws.coefficients.T[:2].contiguous() if harmonic else (laws.strength, laws.rest)
        )
        kept = None if harmonic else laws
        if family == "bond":
            return self.replace(bond_laws=kept, stiffness=strength, rest_length=rest)
        return self.replace(angle_laws=kept, angle_stiffness=strength, rest_angle=rest)

    def pair_forces(self, protocol: Protocol) -> PairForces | None:
        """Those that act under `protocol`, if any do."""
        pairs = self.pairs or (protocol.lj and PairForces.uniform(protocol.lj, self.n_beads))
        return pairs if pairs and pairs.cutoff else None

    def replace(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def detach(self) -> Self:
        return _detached(self)

    def without_bonds(self, removed: Tensor) -> Self:
        """Drop the bonds that a (B,) mask or a list of rows selects. Beads and angles stay."""
        kept = torch.ones(len(self.bonds), dtype=torch.bool)
        kept[removed] = False
        return self.replace(
            bonds=self.bonds[kept],
            stiffness=self.stiffness[kept],
            rest_length=self.rest_length[kept],
            bond_laws=self.bond_laws and self.bond_laws.selected(kept),
            bond_ids=None if self.bond_ids is None else self.bond_ids[kept],
        )

    # Shortcuts to the layers that build on this one, hence the local imports.

    @staticmethod
    def read(
        path: str | PathLike[str],
        *,
        coefficients: str | PathLike[str] | None = None,
        atom_style: str | None = None,
        boundary: str | None = None,
        protocol: Protocol | None = None,
    ) -> "Network":
        """Read and check a LAMMPS data file.

        `coefficients` names an input script, whose masses and whole force field then apply.
        `boundary` is as in LAMMPS, such as "s p p". Without one here or in the script, an axis is
        periodic if a chain of bonds runs through the box along it.
        With `protocol`, a warning tells if the file states other units or pair coefficients.
        """
        from gmds.io.data_reader import read_data

        return read_data(
            path,
            coefficients=coefficients,
            atom_style=atom_style,
            boundary=boundary,
            protocol=protocol,
        )

    def write(self, path: str | PathLike[str]) -> None:
        """Write a LAMMPS data file at full precision, compressed if the name ends in `.gz`."""
        from gmds.io.data_writer import write_data

        write_data(path, self)

    @staticmethod
    def jam(
        n_beads: int = 200,
        *,
        seed: int = 0,
        area_fraction: float | None = None,
        dimension: int = 2,
        finite: bool = False,
        lattice: str | None = None,
    ) -> "Network":
        """Make a network from the contacts of jammed disks or spheres, or a named `lattice`."""
        from gmds.lammps.jamming import jam

        return jam(
            n_beads,
            seed=seed,
            area_fraction=area_fraction,
            dimension=dimension,
            finite=finite,
            lattice=lattice,
        )

    def to_ase(self) -> "Atoms":
        """ASE `Atoms` with the same numbers, and the springs in `Atoms.info`."""
        from gmds.io.ase_atoms import to_ase

        return to_ase(self)

    @staticmethod
    def from_ase(atoms: "Atoms", **springs: Any) -> "Network":
        """A network from ASE `Atoms`.

        `springs` take the names of this class's fields, and override `Atoms.info`. Only `bonds`
        is needed: by default the springs are at rest, with K = 1/l0.
        """
        from gmds.io.ase_atoms import from_ase

        return from_ase(atoms, **springs)
