"""How far the linear answer can be trusted."""

from dataclasses import dataclass

from gmds.lattices import Reals
from gmds.sheet.buckling import first_buckling
from gmds.sheet.compression import LoadedSheet
from gmds.sheet.gaps import first_closing
from gmds.sheet.meshing import nearest_struts

LARGEST_STRAIN = 0.25  # beyond it, the linear solution says nothing


@dataclass(frozen=True)
class Limits:
    """Estimates, with the sign of the protocol's strain. None if beyond LARGEST_STRAIN."""

    buckling_strain: float | None
    buckling_atoms: tuple[int, int] | None  # the ids at the ends of the strut that moves most
    closing_strain: float | None
    closing_atoms: tuple[int, int] | None  # those of a strut beside the gap


def limits(sheet: LoadedSheet) -> Limits:
    """The strains at which the first strut would buckle in the plane, and the first gap close.

    Both scale up the whole of the last frame's load, constant forces too.
    """
    most = LARGEST_STRAIN / abs(sheet.trajectory.protocol.strain)
    return Limits(
        *_named(sheet, first_buckling(sheet, most)), *_named(sheet, first_closing(sheet, most))
    )


def _named(
    sheet: LoadedSheet, event: tuple[float, Reals] | None
) -> tuple[float | None, tuple[int, int] | None]:
    if event is None:
        return None, None
    multiple, point = event
    strut = int(nearest_struts(sheet.outline, point[None])[0])
    return multiple * sheet.trajectory.protocol.strain, sheet.outline.struts.atoms(strut)
