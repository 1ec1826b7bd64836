"""The static response to a small load: the elastic tensor, and any protocol's trajectory."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from gmds.cell import ENTRIES, with_tilts
from gmds.errors import ConvergenceError, GmdsWarning, InputError
from gmds.learned_terms import Hidden, LearnedTerms
from gmds.network import Network
from gmds.physics.expansion import Expansion
from gmds.physics.factorisation import Array
from gmds.physics.force_field import ForceField, Point
from gmds.physics.loading import Loading
from gmds.physics.relaxation import free_field, may_stir, relaxed_field, relaxing, unrest
from gmds.protocol import Protocol
from gmds.trajectory import Trajectory

UNRELAXED = 1e-4  # a force on a bead, in K l0 of the mean bond
Learn = Callable[[Network], LearnedTerms]


class UnitResponses(NamedTuple):
    """For V strains in Voigt order, with engineering shear."""

    stiffness: Tensor  # (V, V) a row for each stress, and a column for each strain
    displacement: Tensor  # (V, N, D) non-affine, without its mean


def unit_responses(field: ForceField) -> UnitResponses:
    """Of a periodic network without supports, which must be in equilibrium as it is."""
    require_periodic(field.network)
    if field.loading.holds:
        raise InputError("an elastic tensor is that of a free network; leave out the supports")
    _warn_if_unrelaxed(field)
    return _unit_responses(field, None)


def relaxed_responses(
    network: Network, protocol: Protocol, learn: Learn | None = None
) -> UnitResponses:
    """`unit_responses` after the relaxation of `protocol`, whose loading plays no part."""
    require_periodic(network)
    free = free_field(network, protocol)
    if not learn and unrest(free) is not None:
        return _unit_responses(free, _free_edges(free) if may_stir(free) else None)
    return _unit_responses(linear_field(network, relaxing(protocol), learn)[0], None)


def linear_field(
    network: Network, protocol: Protocol, learn: Learn | None = None
) -> tuple[ForceField, float]:
    """`relaxed_field`, with one factorisation for the relaxation's derivative and the response."""
    found = {}

    def settle(free: ForceField) -> Point:
        found[Expansion] = Expansion.of(free)
        return found[Expansion].settled(free, _free_edges(free))

    field, residual = relaxed_field(network, protocol, learn, settle)
    if not (learn or field.loading.holds):
        field.terms.cache.update(found)
    return field, residual


def linear_run(field: ForceField, protocol: Protocol) -> Trajectory:
    """The frames of `protocol`, with which `field` was made, for no friction and a small strain.

    A pressure, a constant load or a free entry's stress at rest acts in full from frame 1 on.
    """
    network, loading, dimension = field.network, field.loading, field.network.dimension
    _warn_if_unrelaxed(field)
    expansion = Expansion.of(field)
    cases = expansion.cases(field, symmetric=False)
    rest, changes, entries = cases.prestress, cases.stresses, expansion.entries

    # A row for what grows with time, and one for what is constant, as sums of the cases.
    driven, moves = _box_motions(loading, protocol)
    amounts = torch.stack([driven, torch.zeros_like(driven)])
    if loading.holds:
        amounts = torch.cat([amounts, amounts.new_tensor([[protocol.duration, 0], [0, 1]])], dim=1)
    if loading.free_names:
        free = [loading.names.index(name) for name in loading.free_names]
        wanted = -loading.pressure * with_tilts(loading.identity, dimension) - rest
        missing = torch.stack([torch.zeros_like(wanted), wanted]) - amounts @ changes
        resistance = moves @ changes[:entries, free]
        if _principal_stiffnesses(resistance)[0] < expansion.slack:
            raise ConvergenceError(
                f"the network is floppy or unstable as its box changes in "
                f"{' and '.join(loading.free_names)}, so it has no linear response with that free; "
                "use engine gmds, or fix the sides and the tilt"
            )
        found = torch.linalg.solve(resistance, missing[:, free], left=False) @ moves
        amounts = amounts + torch.nn.functional.pad(found, (0, len(changes) - entries))

    if loading.gauge is None:
        entry = loading.names.index(loading.driven or "x")
        sign = -1 if entry < dimension else 1
        first, stress = sign * rest[entry], sign * amounts @ changes[:, entry]
    else:
        pulls = cases.on_sites[:, : network.n_beads] * loading.gauge
        first, stress = rest.new_zeros(()), -amounts @ pulls.sum(dim=(1, 2))
    if loading.driven or loading.gauge is not None:
        _warn_if_soft(stress[0].item() / protocol.strain, expansion.slack)

    shares = torch.linspace(0, 1, protocol.coarse_steps + 1, dtype=torch.float64)
    weights = torch.stack([shares, shares.sign()], dim=1)
    sites = torch.tensordot(amounts, cases.sites, dims=1)
    beads, rotations = torch.tensordot(weights, sites, 1).tensor_split([network.n_beads], dim=1)
    return Trajectory.of(
        network=network,
        protocol=protocol,
        time=shares * protocol.duration,
        deformation=loading.identity + weights @ amounts[:, : len(loading.names)],
        displacement=beads,
        stress=first + weights @ stress,
        hidden=Hidden(field.learned, rotations) if field.learned else None,
    )


def require_periodic(network: Network) -> None:
    if not all(network.periodic):
        raise InputError(
            f"an elastic tensor needs a network that is periodic along every axis, and this one "
            f"is not along {'xyz'[network.periodic.index(False)]}; load a finite sample with "
            "`gmds compress --grips`"
        )


def _unit_responses(field: ForceField, edges: Array | None) -> UnitResponses:
    expansion = Expansion.of(field)
    cases = expansion.cases(field, symmetric=True, edges=edges)
    principal = _principal_stiffnesses(cases.stresses)
    if np.abs(principal).max() < expansion.slack:
        raise ConvergenceError(
            "the network is floppy: no small strain costs any energy, so its elastic tensor is "
            "zero. Add bonds or angles"
        )
    _warn_if_soft(principal[0], expansion.slack)
    beads = cases.sites[:, : field.network.n_beads] if field.learned else cases.sites
    return UnitResponses(cases.stresses.T, beads)


def _box_motions(loading: Loading, protocol: Protocol) -> tuple[Tensor, Tensor]:
    """To first order, the driven change of F over the whole run, and a row for each free entry."""
    driven = protocol.duration * loading.rates
    if loading.compensating:
        sides = driven.new_tensor([name in loading.compensating for name in loading.names])
        driven = driven - driven.sum() * sides / sides.sum()
    return _with_ties(loading, driven, protocol.duration), _free_motions(loading)


def _free_motions(loading: Loading) -> Tensor:
    entries = len(ENTRIES[loading.network.dimension])
    units = torch.from_numpy(np.eye(len(loading.names), entries)[loading.free.numpy()])
    if loading.tied and len(units):
        return torch.stack([_with_ties(loading, unit, 0.0) for unit in units])
    return units


def _with_ties(loading: Loading, change: Tensor, time: float) -> Tensor:
    if loading.tied:
        rest = loading.identity
        change = loading.with_tied_tilts(rest, rest + change, time) - rest
    return with_tilts(change, loading.network.dimension)


def _principal_stiffnesses(stiffness: Tensor) -> Array:
    values = stiffness.detach().numpy()
    from scipy.linalg import lapack

    return lapack.dsyev(values + values.T, compute_v=False)[0] / 2  # NumPy's takes far longer


def _warn_if_unrelaxed(field: ForceField) -> None:
    field.move_to(field.rest)
    system = field.terms.system
    force = system.evaluate(*field.rest)[1].abs().max().item()
    if force > UNRELAXED * system.mean_stiffness * system.mean_length:
        warnings.warn(
            f"the network is not in equilibrium: a force of {force:.2g} acts on a bead, and the "
            "linear response leaves that out; relax it first",
            GmdsWarning,
            stacklevel=3,
        )


def _warn_if_soft(stiffness: float, slack: float) -> None:
    if stiffness < slack:
        kind, effect = ("floppy", "costs no") if stiffness > -slack else ("unstable", "releases")
        warnings.warn(
            f"the network is {kind}: a small strain {effect} energy, so its linear response does "
            "not tell how it deforms; use engine gmds",
            GmdsWarning,
            stacklevel=4,
        )


def _free_edges(field: ForceField) -> Array:
    return _free_motions(field.loading).numpy(force=True)
