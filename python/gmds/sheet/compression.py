"""A protocol applied to a sheet: an engine like the others, but linear in the strain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch

from gmds import supports
from gmds.errors import ConvergenceError, InputError
from gmds.lattices import Reals
from gmds.network import Network
from gmds.physics.loading import Loading, check_loading
from gmds.protocol import Protocol
from gmds.sheet.outlines import Outline, outline
from gmds.sheet.response import (
    DEFAULT_SIZE,
    FORCES,
    MOTION,
    N_LOADS,
    STRAINS,
    Fixture,
    Response,
    Solution,
    mesh_error,
    solve,
)
from gmds.sheet.tabs import gripped_area
from gmds.trajectory import Trajectory

SMALL_STRAIN = 1e-6  # at which the box's rules are linearised


@dataclass(frozen=True, kw_only=True, eq=False)
class LoadedSheet:
    """Stresses are over the material's modulus. Fields are those of the last frame."""

    outline: Outline
    trajectory: Trajectory
    mesh_error: float  # the relative change in the answer from the finer mesh to zero size
    solution: Solution  # on the finer mesh
    loads: Reals  # how much of each of its loads acts

    @property
    def points(self) -> Reals:
        """(P, 2) the corners of the finer mesh, at rest."""
        return self.solution.elements.mesh.p.T

    @property
    def triangles(self) -> np.ndarray:
        """(T, 3) rows of `points`."""
        return self.solution.elements.mesh.t.T

    @property
    def mean_strain(self) -> Reals:
        """(3,) of the box, in Voigt order."""
        return self.loads[STRAINS]

    @property
    def field(self) -> Reals:
        """The non-affine displacement, as the elements' unknowns."""
        return self.solution.fields @ self.loads

    @cached_property
    def von_mises(self) -> Reals:
        """(P,) In a sharp corner it grows without end as the mesh gets finer."""
        stress = self.solution.elements.corner_stress(self.field, self.mean_strain)
        corners = self.triangles.ravel()
        xx, yy, xy = (np.bincount(corners, each.ravel()) / np.bincount(corners) for each in stress)
        return np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2)


def compress_sheet(
    network: Network,
    protocol: Protocol,
    *,
    width: float,
    material_ratio: float = 0.3,
    size: float = DEFAULT_SIZE,
) -> Trajectory:
    """The sheet is cut as the network is drawn, so nothing relaxes, and the rate plays no part."""
    return load_sheet(
        network, protocol, width=width, material_ratio=material_ratio, size=size
    ).trajectory


def load_sheet(
    network: Network,
    protocol: Protocol,
    *,
    width: float,
    material_ratio: float = 0.3,
    size: float = DEFAULT_SIZE,
) -> LoadedSheet:
    """As `compress_sheet`, with the stress field and the mesh error."""
    shape = outline(network, width)
    network = shape.struts.network
    check_loading(network, protocol)
    loading = Loading(network, protocol)
    response, fine = solve(shape, material_ratio, size, _fixtures(shape, loading, protocol))
    time = np.linspace(0, protocol.duration, protocol.coarse_steps + 1)
    loads, fine_loads = (_loads(each, loading, time) for each in (response, fine.response))
    stress = _driven_stress(response, loading, loads)
    displacement = np.tensordot(loads, response.displacement, 1)
    if not (np.isfinite(stress).all() and np.isfinite(displacement).all()):
        raise ConvergenceError("the finite elements gave an answer that is not finite")
    if protocol.axis == "none" and not protocol.push:
        answer, rough = (
            displacement[-1],
            np.tensordot(fine_loads[-1], fine.response.displacement, 1),
        )
    else:
        answer, rough = stress[-1], _driven_stress(fine.response, loading, fine_loads)[-1]
    return LoadedSheet(
        outline=shape,
        trajectory=Trajectory.of(
            network=network,
            protocol=protocol,
            time=torch.from_numpy(time),
            deformation=loading.identity + torch.from_numpy(loads[:, : len(loading.names)]),
            displacement=torch.from_numpy(displacement),
            stress=torch.from_numpy(stress),
        ),
        mesh_error=mesh_error(answer, rough),
        solution=fine,
        loads=fine_loads[-1],
    )


def _fixtures(shape: Outline, loading: Loading, protocol: Protocol) -> list[Fixture]:
    network, in_sheet = loading.network, shape.struts.junction_widths > 0
    ends = supports.grips(network, protocol) if protocol.grips else None
    fixtures = []
    for index, hold in enumerate(loading.holds):
        beads = hold.beads.numpy() & in_sheet
        if not beads.any():
            raise InputError(
                f"atom {network.ids[hold.beads][0]} is held or loaded, but no strut joins it to "
                "the sheet; choose another"
            )
        if ends and index >= len(protocol.supports):
            place = gripped_area(shape, beads, ends.axis, upper=hold.beads.equal(ends.high))
        else:  # a grip overrides a support
            place = np.flatnonzero(beads & ~(ends.low | ends.high).numpy() if ends else beads)
        gauge = np.zeros(2) if hold.gauge is None else hold.gauge.numpy()
        fixtures.append(Fixture(place, hold.velocity.numpy(), hold.force.numpy(), gauge))
    return fixtures


def _loads(response: Response, loading: Loading, time: Reals) -> Reals:
    """(frames, loads), with the box's free entries at their stress."""
    count, free = len(loading.names), np.flatnonzero(loading.free)
    step = SMALL_STRAIN / (loading.rates.abs().max().item() or 1)

    def box_rates(free_rates: torch.Tensor) -> Reals:
        later, earlier = (loading.advanced(loading.identity, free_rates, t) for t in (step, -step))
        return np.pad((later - earlier).numpy() / (2 * step), (0, N_LOADS - count))

    driven = box_rates(0 * loading.identity)
    loads = np.outer(time, driven)
    loads[:, MOTION], loads[:, FORCES] = time, time > 0
    if len(free):
        rates = torch.eye(count, dtype=torch.float64)[free] * SMALL_STRAIN / step
        ways = np.array([box_rates(each) - driven for each in rates])
        pressure = (loading.load / loading.network.box.prod() * loading.identity).numpy()[free]
        excess = loads @ response.stress[:, free] + np.outer(time > 0, pressure)
        loads -= excess @ np.linalg.inv(ways @ response.stress[:, free]) @ ways
    return loads


def _driven_stress(response: Response, loading: Loading, loads: Reals) -> Reals:
    if loading.gauge is not None:
        return loads @ response.gauged
    entry = loading.names.index(loading.driven or "x")
    return loads @ response.stress[:, entry] * (1 if entry == 2 else -1)
