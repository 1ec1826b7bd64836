"""The linear response of one mesh to five loads, and its limit for elements of no size.

The loads are a unit of each mean strain, a unit of time for the beads that move, and the constant
forces. Every loading is a sum of these.
"""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
import shapely
from scipy import sparse
from scipy.sparse.linalg import splu

from gmds.errors import ConvergenceError, GmdsWarning, InputError
from gmds.lattices import Reals
from gmds.sheet.elements import Elements, plane_stress
from gmds.sheet.meshing import triangulate
from gmds.sheet.outlines import Outline
from gmds.sheet.struts import require_positive

DEFAULT_SIZE = 1.0
STRAINS, MOTION, FORCES = slice(0, 3), 3, 4
N_LOADS = 5
HOLDING = 1e6  # the stiffness of a hold, over the material's; it keeps the matrix definite
RESIDUAL = 1e-6
ROUGH = 0.1  # a mesh error
# With its defaults, SuperLU is many times slower on these thin, symmetric meshes.
SYMMETRIC = {
    "permc_spec": "MMD_AT_PLUS_A",
    "diag_pivot_thresh": 0,
    "relax": 1,
    "panel_size": 1,
    "options": {"SymmetricMode": True},
}


class Fixture(NamedTuple):
    """What holds, moves or loads the sheet."""

    place: np.ndarray | shapely.Geometry  # rows of beads, or an area that is clamped
    velocity: Reals  # (2,) NaN for a free component
    force: Reals  # (2,) on each bead
    gauge: Reals  # (2,) the driven stress is this times the sheet's force on the fixture


class Response(NamedTuple):
    stress: Reals  # (loads, 3) the mean over the box, tension positive
    displacement: Reals  # (loads, N, 2)
    gauged: Reals  # (loads,) the fixtures' driven stress


class Solution:
    def __init__(self, elements: Elements, fixtures: Sequence[Fixture]) -> None:
        self.elements, outline = elements, elements.outline
        held, velocities, gauge, forces = _conditions(elements, fixtures)
        loose = _loose_motions(elements, held)
        if np.abs(forces @ loose).max(initial=0) > RESIDUAL * np.abs(forces).sum():
            raise InputError(
                "the forces on the sheet do not balance, and nothing holds it; add a support"
            )
        # One soft pin for each rigid motion that is left. No load acts on those.
        pins = np.zeros(len(forces))
        if loose.size:
            pins[scipy.linalg.qr(loose.T, mode="r", pivoting=True)[1][: loose.shape[1]]] = 1
        self.matrix = sparse.csc_array(
            elements.stiffness() + HOLDING * held.T @ held + sparse.diags_array(pins)
        )
        self.factor = splu(self.matrix, **SYMMETRIC)
        loads = np.column_stack([-elements.coupling, HOLDING * held.T @ velocities, forces])
        self.fields = fields = self.factor.solve(loads)  # (unknowns, loads)
        left = np.linalg.norm(self.matrix @ fields - loads, axis=0)
        if not (left <= RESIDUAL * np.linalg.norm(loads, axis=0)).all():
            raise ConvergenceError(
                "the finite elements found no equilibrium; the struts may be too thin for them"
            )
        at_beads = elements.at_beads
        fields -= loose @ np.linalg.lstsq(at_beads @ loose, at_beads @ fields)[0]

        stress = fields.T @ elements.coupling
        stress[STRAINS] += outline.area * elements.material
        slip = held @ fields
        slip[:, MOTION] -= velocities
        self.response = Response(
            stress / outline.struts.network.extent.prod().item(),
            (at_beads @ fields).reshape(2, -1, N_LOADS).T,
            HOLDING * gauge @ slip,
        )


def solve(
    outline: Outline, material_ratio: float, size: float, fixtures: Sequence[Fixture] = ()
) -> tuple[Response, Solution]:
    """The response at zero element size, and the solution on the finer of two meshes.

    The sharp corners between struts make the error first order in the size.
    """
    require_positive("the size of the elements", size)
    material, mesh = plane_stress(material_ratio), triangulate(outline, size)
    coarse = Solution(Elements(outline, mesh, material), fixtures).response
    fine = Solution(Elements(outline, mesh.refined(), material), fixtures)
    return Response(*(2 * f - c for f, c in zip(fine.response, coarse, strict=True))), fine


def mesh_error(limit: Reals, finer: Reals) -> float:
    """The relative change that the extrapolation makes to an answer. A large one gets a warning."""
    error = float(np.linalg.norm(limit - finer) / (np.linalg.norm(limit) or 1))
    if error > ROUGH:
        warnings.warn(
            f"the sheet's answer changes by {error:.0%} as its mesh gets finer; halve the size of "
            "the elements",
            GmdsWarning,
            stacklevel=3,
        )
    return error


def _conditions(
    elements: Elements, fixtures: Sequence[Fixture]
) -> tuple[sparse.csr_array, Reals, Reals, Reals]:
    """Rows that give the held components, their velocities and gauge, and the nodes' forces."""
    n_beads, n_nodes = elements.outline.struts.network.n_beads, elements.n_nodes
    # Each is (2, beads and then nodes). A later fixture overrides an earlier one.
    velocity: Reals = np.full((2, n_beads + n_nodes), np.nan)
    gauge, force = np.zeros_like(velocity), np.zeros_like(velocity)
    for fixture in fixtures:
        places = fixture.place
        if isinstance(places, shapely.Geometry):
            places = n_beads + np.flatnonzero(shapely.intersects_xy(places, elements.points))
        for axis in np.flatnonzero(~np.isnan(fixture.velocity)):
            velocity[axis, places], gauge[axis, places] = (
                fixture.velocity[axis],
                fixture.gauge[axis],
            )
        force[:, places] += fixture.force[:, None]
    sites = sparse.vstack([elements.at_beads, sparse.eye_array(2 * n_nodes)], format="csr")
    velocity, gauge, force = (
        np.append(values[:, :n_beads], values[:, n_beads:]) for values in (velocity, gauge, force)
    )
    held = np.flatnonzero(~np.isnan(velocity))
    return sites[held], velocity[held], gauge[held], sites.T @ force


def _loose_motions(elements: Elements, held: sparse.csr_array) -> Reals:
    """(unknowns, 0 to 3) the rigid motions that nothing stops."""
    motions = list(np.eye(2).repeat(elements.n_nodes, axis=1))
    if not any(elements.outline.struts.network.periodic):
        x, y = (elements.points - elements.points.mean(axis=0)).T
        motions.append(np.append(-y, x) / np.hypot(x, y).max())
    rigid = np.array(motions).T
    stopped = held @ rigid
    return rigid @ scipy.linalg.null_space(stopped.T @ stopped, rcond=1e-12)
