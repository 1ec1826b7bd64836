"""Quadratic triangles in plane stress, for a material whose Young's modulus is 1.

The displacement is ε·x + u, with a mean strain ε and a periodic u. Unknowns are the x components
of u at all nodes, and then the y components. Strains and stresses are in Voigt order.
"""

from functools import cached_property

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from skfem import Basis, BilinearForm, ElementTriP2, LinearForm, MeshTri

from gmds.errors import InputError
from gmds.lattices import Indices, Reals
from gmds.sheet.meshing import on_window, tolerance
from gmds.sheet.outlines import Outline

# A bead is the mean over a ring in its junction, since a force on one point has no finite answer.
RING_POINTS, RING_RADIUS = 6, 0.3  # the radius is in widths of the widest strut
CORNERS = np.array([[0.0, 1.0, 0.0], [0.0, 0.0, 1.0]])


def plane_stress(material_ratio: float) -> Reals:
    if not -1 < material_ratio <= 0.5:
        raise InputError(
            f"the material's Poisson's ratio must be above -1 and at most 0.5, not {material_ratio}"
        )
    ratio = material_ratio
    return np.array([[1, ratio, 0], [ratio, 1, 0], [0, 0, (1 - ratio) / 2]]) / (1 - ratio**2)


class Elements:
    def __init__(self, outline: Outline, mesh: MeshTri, material: Reals) -> None:
        self.outline, self.mesh, self.material = outline, mesh, material
        self.basis = Basis(mesh, ElementTriP2(), intorder=2)
        self.node_of = _joined(outline, self.basis.doflocs.T)
        self.n_nodes = int(self.node_of.max()) + 1
        self.points = np.empty((self.n_nodes, 2))
        self.points[self.node_of] = self.basis.doflocs.T
        count = len(self.node_of)
        self._join = sparse.csr_array((np.ones(count), (np.arange(count), self.node_of)))

    def stiffness(self) -> sparse.csc_array:
        # Three scalar forms take a fraction of the time of one vector form.
        xx, yy, xy = (
            self._assembled(BilinearForm(lambda u, v, _, a=a, b=b: v.grad[a] * u.grad[b]))
            for a, b in ((0, 0), (1, 1), (0, 1))
        )
        (along, across, _), shear = self.material[0], self.material[2, 2]
        mixed = across * xy + shear * xy.T
        return sparse.block_array(
            [[along * xx + shear * yy, mixed], [mixed.T, along * yy + shear * xx]], format="csc"
        )

    def stress_stiffness(self, displacement: Reals, strain: Reals) -> sparse.csr_array:
        """What the stress of a solution adds to the stiffness, as the material turns."""
        xx, yy, xy = self._stress(self.basis, displacement, strain)
        form = BilinearForm(
            lambda u, v, _: (
                v.grad[0] * (xx * u.grad[0] + xy * u.grad[1])
                + v.grad[1] * (xy * u.grad[0] + yy * u.grad[1])
            )
        )
        return sparse.block_diag([self._assembled(form)] * 2, format="csr")

    @cached_property
    def coupling(self) -> Reals:
        """(unknowns, 3) whose product with u is the integral of its stress."""
        x, y = (
            self._join.T @ LinearForm(lambda v, _, a=a: v.grad[a]).assemble(self.basis)
            for a in range(2)
        )
        return np.block([[x, 0 * x], [0 * y, y], [y, x]]).T @ self.material

    @cached_property
    def at_beads(self) -> sparse.csr_array:
        """(2 N, unknowns) gives u at the beads: all x components, and then all y components."""
        struts, outline = self.outline.struts, self.outline
        widths = struts.junction_widths
        angles = np.arange(RING_POINTS) * 2 * np.pi / RING_POINTS
        ring = RING_RADIUS * np.stack([np.cos(angles), np.sin(angles)], axis=1)
        beads = np.flatnonzero(widths)
        points = (struts.positions[beads, None] + widths[beads, None, None] * ring).reshape(-1, 2)
        means = sparse.csr_array(
            (
                np.full(len(points), 1 / RING_POINTS),
                (beads.repeat(RING_POINTS), range(len(points))),
            ),
            shape=(len(widths), len(points)),
        )
        return sparse.block_diag([means @ self._probes(wrapped(outline, points))] * 2, format="csr")

    def corner_stress(self, displacement: Reals, strain: Reals) -> Reals:
        """(3, triangles, 3) each component at the corners of each triangle."""
        corners = Basis(self.mesh, ElementTriP2(), quadrature=(CORNERS, np.ones(3)))
        return self._stress(corners, displacement, strain)

    def _stress(self, basis: Basis, displacement: Reals, strain: Reals) -> Reals:
        x, y = (basis.interpolate(u[self.node_of]).grad for u in displacement.reshape(2, -1))
        local = np.array([x[0], y[1], x[1] + y[0]]) + strain[:, None, None]
        return np.tensordot(self.material, local, 1)

    def _assembled(self, form: BilinearForm) -> sparse.csr_array:
        return self._join.T @ sparse.csr_array(form.assemble(self.basis)) @ self._join

    def _probes(self, points: Reals) -> sparse.csr_array:
        # scikit-fem's own search falls back on trying every triangle for every point.
        corners = self.mesh.p.T[self.mesh.t.T]
        centres = corners.mean(axis=1)
        reach = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
        near = np.flatnonzero(KDTree(points).query(centres)[0] < 1.01 * reach)
        tree = shapely.STRtree(shapely.polygons(corners[near]))
        cells = near[tree.query_nearest(shapely.points(points), all_matches=False)[1]]
        local = self.basis.mapping.invF(points.T[:, :, None], tind=cells)[:, :, 0]
        values = [self.basis.elem.lbasis(local, k)[0] for k in range(self.basis.Nbfun)]
        nodes = self.node_of[self.basis.element_dofs[:, cells]]
        rows = np.tile(np.arange(len(points)), self.basis.Nbfun)
        return sparse.csr_array(
            (np.ravel(values), (rows, nodes.ravel())), shape=(len(points), self.n_nodes)
        )


def wrapped(outline: Outline, points: Reals) -> Reals:
    """The periodic copies that lie in the window."""
    network = outline.struts.network
    cell = network.cell.numpy()
    for axis in np.flatnonzero(network.periodic)[::-1]:
        turns = np.floor((points[:, axis] - outline.window[0, axis]) / cell[axis, axis])
        points = points - turns[:, None] * cell[:, axis]
    return points


def _joined(outline: Outline, points: Reals) -> Indices:
    """A number for each point, which it shares with its twins on the window's other edges."""
    seam = np.flatnonzero(on_window(outline, points).any(axis=1))
    if not len(seam):
        return np.arange(len(points))
    shifted = points[seam] + outline.seam_shifts[:, None]
    distances, twins = KDTree(points[seam]).query(shifted)
    found = distances < 2 * tolerance(outline)
    pairs = (seam[found.nonzero()[1]], seam[twins[found]])
    graph = sparse.coo_array((np.ones(found.sum()), pairs), shape=(len(points),) * 2)
    return connected_components(graph, directed=False)[1]
