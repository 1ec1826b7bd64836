"""The static response to a small load: the relaxed elastic tensor, and any protocol's trajectory.

The stress is Cauchy's, σ = (∂U/∂F) Fᵀ / volume, tension positive. Where it is not zero at rest, its
change has terms beside ∂²U/∂F∂F: the links that carry it move, and the volume changes.
"""

import warnings
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import torch
from torch import Tensor

from gmds.cell import ENTRIES, entries_of, mapped, matrix, with_tilts
from gmds.errors import ConvergenceError, GmdsWarning, InputError
from gmds.learned_terms import Hidden, LearnedTerms
from gmds.network import Network
from gmds.physics.expansion import SLACK, Cases, Expansion
from gmds.physics.force_field import ForceField, Point
from gmds.physics.loading import Loading
from gmds.physics.relaxation import NEWTON, relax
from gmds.protocol import Protocol
from gmds.trajectory import Trajectory
from gmds.units import UNITS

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
    return _unit_responses(field, field.terms.references, field.network.box.prod())


def relaxed_responses(
    network: Network, protocol: Protocol, learn: Learn | None = None
) -> UnitResponses:
    """`unit_responses` after the relaxation of `protocol`, whose loading plays no part."""
    require_periodic(network)
    field = ForceField(network, _relaxing(protocol))
    if learn or _unrest(field) is None:
        return unit_responses(relaxed_field(network, _relaxing(protocol), learn)[0])
    terms, volume = field.terms, network.box.prod()
    if not (shift := _settling(field)):
        return _unit_responses(field, terms.references, volume)
    start, end = torch.cat([each.ends for each in terms.lists]).T
    moved = shift.displacement.index_select(0, end) - shift.displacement.index_select(0, start)
    references = mapped(shift.stretch, terms.references + moved)
    return _unit_responses(field, references, volume * shift.stretch[: network.dimension].prod())


def relaxed_field(
    network: Network, protocol: Protocol, learn: Learn | None = None
) -> tuple[ForceField, float]:
    """The forces about the nearest equilibrium, and the largest force that is left there."""
    free = ForceField(network, _relaxing(protocol))
    if (residual := _unrest(free)) is None:
        network, residual = relax(network, protocol)
    elif shift := _settling(free):
        network = network.deformed(shift.stretch, shift.displacement)
    field = ForceField(network, protocol, learn(network) if learn else None)
    if not (learn or field.loading.holds):
        field.terms.cache.update({k: v for k, v in free.terms.cache.items() if k is Expansion})
    return field, residual


def linear_run(field: ForceField, protocol: Protocol) -> Trajectory:
    """The frames of `protocol`, with which `field` was made, for no friction and a small strain.

    A pressure, a constant load or a free entry's stress at rest acts in full from frame 1 on.
    """
    network, loading, dimension = field.network, field.loading, field.network.dimension
    expansion = Expansion.of(field)
    cases = expansion.cases(field.terms.references, field.terms.coefficients, loading.velocities)
    volume, entries = network.extent.prod(), expansion.entries
    rest, changes = cases.slope / volume, _virial_changes(cases, symmetric=False) / volume

    # A row for what grows with time, and one for what is constant, as sums of the cases.
    driven, moves = _box_motions(loading, protocol)
    amounts = torch.stack([driven, torch.zeros_like(driven)])
    if loading.holds:
        amounts = torch.cat([amounts, amounts.new_tensor([[protocol.duration, 0], [0, 1]])], dim=1)
    if loading.free_names:
        free = [loading.names.index(name) for name in loading.free_names]
        pressure = protocol.pressure / UNITS[protocol.units].energy_to_pressure
        wanted = -pressure * with_tilts(loading.identity, dimension) - rest
        missing = torch.stack([torch.zeros_like(wanted), wanted]) - amounts @ changes
        resistance = moves @ changes[:entries, free]
        if _least_stiffness(resistance) < SLACK * expansion.energy / volume:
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
        _warn_if_soft(stress[0].item() / protocol.strain, expansion, volume)

    shares = torch.linspace(0, 1, protocol.coarse_steps + 1, dtype=torch.float64)
    weights = torch.stack([shares, shares.sign()], dim=1)
    sites = torch.tensordot(amounts, cases.sites, dims=1)
    if not loading.holds:
        sites = sites - sites[:, : network.n_beads].mean(dim=1, keepdim=True)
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


def _unit_responses(field: ForceField, references: Tensor, volume: Tensor) -> UnitResponses:
    expansion = Expansion.of(field)
    cases = expansion.cases(references, field.terms.coefficients, field.loading.velocities)
    stiffness = _virial_changes(cases, symmetric=True).T / volume
    _warn_if_soft(_least_stiffness(stiffness), expansion, volume)
    beads = cases.sites[:, : field.network.n_beads]
    return UnitResponses(stiffness, beads - beads.mean(dim=1, keepdim=True))


def _virial_changes(cases: Cases, *, symmetric: bool) -> Tensor:
    """(K, V) the change of σ in each case, times the volume at rest."""
    return cases.on_box + _prestress_terms(*cases.sites.shape[::2], symmetric) @ cases.slope


@cache
def _prestress_terms(count: int, dimension: int, symmetric: bool) -> Tensor:
    """(K, V, V) per entry of ∂U/∂F. A simple shear also turns the stress, and a `symmetric` not."""
    units = matrix(torch.eye(len(ENTRIES[dimension]), dtype=torch.float64), dimension)
    change, slope = units[:, None], units[None]
    terms = slope @ change.mT - slope * torch.einsum("klaa->kl", change)[..., None, None]
    if symmetric:
        turn, stress = (change - change.mT) / 2, slope + slope.triu(1).mT
        terms = terms - (turn @ stress - stress @ turn)
    return torch.nn.functional.pad(entries_of(terms).mT, (0, 0, 0, 0, 0, count - len(units)))


def _box_motions(loading: Loading, protocol: Protocol) -> tuple[Tensor, Tensor]:
    """To first order, the driven change of F over the whole run, and a row for each free entry."""
    driven = protocol.duration * loading.rates
    if loading.compensating:
        sides = driven.new_tensor([name in loading.compensating for name in loading.names])
        driven = driven - driven.sum() * sides / sides.sum()
    return _with_ties(loading, driven, protocol.duration), _free_motions(loading)


def _free_motions(loading: Loading) -> Tensor:
    units = torch.eye(len(loading.names), dtype=torch.float64)[loading.free]
    if loading.tied and len(units):
        return torch.stack([_with_ties(loading, unit, 0.0) for unit in units])
    return with_tilts(units, loading.network.dimension)


def _with_ties(loading: Loading, change: Tensor, time: float) -> Tensor:
    if loading.tied:
        rest = loading.identity
        change = loading.with_tied_tilts(rest, rest + change, time) - rest
    return with_tilts(change, loading.network.dimension)


def _least_stiffness(stiffness: Tensor) -> float:
    values = stiffness.detach()
    return torch.linalg.eigvalsh(values + values.T)[0].item() / 2


def _warn_if_soft(stiffness: float, expansion: Expansion, volume: Tensor) -> None:
    slack = SLACK * expansion.energy / volume.item()
    if stiffness < slack:
        kind, effect = ("floppy", "costs no") if stiffness > -slack else ("unstable", "releases")
        warnings.warn(
            f"the network is {kind}: a small strain {effect} energy, so its linear response does "
            "not tell how it deforms; use engine gmds",
            GmdsWarning,
            stacklevel=4,
        )


def _relaxing(protocol: Protocol) -> Protocol:
    sides = "press" if protocol.relax == "box" else "fixed"
    return Protocol(
        units=protocol.units, lj=protocol.lj, axis="none", sides=sides, relax=protocol.relax
    )


def _unrest(field: ForceField) -> float | None:
    """The largest force on a bead, or None if a relaxation has work to do."""
    system = field.terms.system
    _, on_beads, on_box = system.evaluate(*field.rest)
    force = on_beads.norm(dim=1).max().item()
    per_bead = (on_box * field.loading.free).abs().max().item() / len(on_beads)
    accepted = NEWTON.accuracy * system.mean_stiffness * system.mean_length
    return force if force <= accepted and per_bead <= accepted * system.mean_length else None


def _settling(field: ForceField) -> Point | None:
    """The state of rest with the relaxation's derivative, where a gradient is wanted."""
    terms = field.terms
    if not (terms.references.requires_grad or terms.coefficients.requires_grad):
        return None
    moves = _free_motions(field.loading).detach()
    shift = Expansion.of(field).settling(terms.references, terms.coefficients, moves)
    return shift._replace(stretch=field.rest.stretch + shift.stretch[: len(field.rest.stretch)])
