"""What a protocol does to one network: its box, as in cpp/loading.h, and its supports."""

import warnings
from functools import cached_property, lru_cache
from typing import NamedTuple

import torch
from torch import Tensor

from gmds import supports
from gmds.cell import ENTRIES, entries_of, matrix
from gmds.connectivity import no_load
from gmds.errors import GmdsWarning, InputError
from gmds.network import Network
from gmds.protocol import Protocol
from gmds.units import UNITS


class BoxRules(NamedTuple):
    names: tuple[str, ...]  # of the entries of F
    driven: str | None
    free_names: tuple[str, ...]
    compensating: tuple[str, ...]  # the sides that keep the volume
    free: Tensor
    identity: Tensor
    rates: Tensor


@lru_cache
@torch.inference_mode(False)
def _box_rules(
    periodic: tuple[bool, ...],
    sheared: bool,
    driven: str | None,
    sides: str,
    tilt: str,
    erate: float,
) -> BoxRules:
    """Remembered, because making a few tensors is a fair part of a small network's solve."""
    dimension = len(periodic)
    names = ENTRIES[dimension][: None if sheared else dimension]
    others = [n for n in names if n != driven and all(periodic["xyz".index(a)] for a in n)]
    edges = tuple(name for name in others if len(name) == 1)
    free_names = tuple(n for n in others if (sides == "press" if n in edges else tilt == "free"))
    return BoxRules(
        names,
        driven,
        free_names,
        edges if sides == "volume" and driven in names[:dimension] else (),
        torch.tensor([name in free_names for name in names]),
        torch.tensor([len(name) == 1 for name in names], dtype=torch.float64),
        torch.tensor([erate * (name == driven) for name in names], dtype=torch.float64),
    )


class Loading:
    """Each entry of F is driven, held at a stress or fixed; each component of u free or prescribed.

    Tensors over F leave out its shear where that stays zero. They are shared: never change one.
    """

    def __init__(self, network: Network, protocol: Protocol, hidden_sites: int = 0) -> None:
        self.network, dimension = network, network.dimension
        rules = _box_rules(
            tuple(network.periodic),
            network.tilt is not None or protocol.shears or protocol.tilt == "free",
            protocol.axis if protocol.drives_box else None,
            protocol.side_rule,
            protocol.tilt,
            protocol.erate,
        )
        self.names, self.driven, self.free_names, self.compensating = rules[:4]
        self.free, self.identity, self.rates = rules[4:]
        # Whether some entries follow the free ones.
        self.tied = network.tilt is not None or (protocol.shears and bool(self.free_names))
        self.pressure = protocol.pressure / UNITS[protocol.units].energy_to_pressure

        self.holds = supports.holds(network, protocol)
        self.held = self.velocities = self.forces = network.box.new_zeros(
            (network.n_beads if self.holds else 0, dimension)
        )
        self.gauge: Tensor | None = None
        for hold in self.holds:
            fixed = hold.beads[:, None] & ~hold.velocity.isnan()
            self.held = self.held.masked_fill(fixed, 1.0)
            self.velocities = hold.velocity.nan_to_num().where(fixed, self.velocities)
            self.forces = self.forces + hold.beads[:, None] * hold.force
            if hold.gauge is not None:
                self.gauge = hold.beads[:, None] * hold.gauge
        if self.holds and hidden_sites:
            self.held, self.velocities, self.forces = (
                torch.nn.functional.pad(values, (0, 0, 0, hidden_sites))
                for values in (self.held, self.velocities, self.forces)
            )

    @cached_property
    def load(self) -> Tensor:
        """The pressure's work is this times the change of det F."""
        with torch.enable_grad():  # it may first be asked for by a check
            return self.pressure * self.network.box.prod()

    def advanced(self, start: Tensor, free_rates: Tensor, time: float) -> Tensor:
        """F a `time` after `start`, with the free entries moving at their `free_rates`."""
        moved = start.add(free_rates.where(self.free, self.rates), alpha=time)
        if self.compensating and self.driven:
            driven = self.names.index(self.driven)
            shares = start.new_tensor(
                [(name in self.compensating) / len(self.compensating) for name in self.names]
            )
            moved = moved * (start[driven] / moved[driven]) ** shares
        return self.with_tied_tilts(start, moved, time) if self.tied else moved

    def with_tied_tilts(self, start: Tensor, moved: Tensor, time: float) -> Tensor:
        """As in LAMMPS, a tilt keeps its length, or scales with an edge that is pressed."""
        cell, dimension = self.network.cell, self.network.dimension
        growth = (moved[:dimension] / start[:dimension]).where(self.free[:dimension], 1.0)
        rates = matrix(self.rates, dimension)
        before = matrix(start, dimension) @ cell
        ruled = torch.where(rates != 0, before + time * rates * cell.diagonal(), before * growth)
        kept = matrix(self.free + self.identity, dimension) != 0
        edges = torch.where(kept, matrix(moved, dimension) @ cell, ruled)
        return torch.cat([moved[:dimension], entries_of(edges @ cell.inverse())[dimension:]])


def check_loading(network: Network, protocol: Protocol) -> None:
    """Raise InputError if `protocol` cannot be applied to `network`."""
    if "z" in protocol.axis and network.dimension == 2:
        raise InputError(f"axis {protocol.axis} needs a 3D network, and this one is 2D")
    for axis in map("xyz".index, protocol.axis if protocol.drives_box else ""):
        if not network.periodic[axis]:
            raise InputError(no_load(axis))
    if protocol.grips and network.periodic[protocol.driven]:
        raise InputError(
            f"grips need free ends, but the network is periodic along {protocol.axis}; leave out "
            "--grips, or make a sample with `gmds network --finite`"
        )
    if not all(network.periodic) and (protocol.pressure or protocol.side_rule == "volume"):
        raise InputError(
            "a pressure or a constant volume needs a box that is periodic along every axis"
        )
    if not (protocol.drives_box or protocol.grips or protocol.push or protocol.supports):
        raise InputError("with axis none nothing loads the network; give supports")
    if (
        protocol.is_uniaxial
        and (sides := supports.strips(network, protocol))
        and protocol.drives_box
    ):
        warnings.warn(
            f"the network is not periodic along {'xyz'[sides[0].axis]}, so it is a strip with free "
            "sides, and its width is measured between its outermost beads",
            GmdsWarning,
            stacklevel=2,
        )
    if protocol.supports:
        _check_rollers(Loading(network, protocol))


def _check_rollers(loading: Loading) -> None:
    for name in loading.names[loading.network.dimension :]:
        first, second = map("xyz".index, name)
        shears = name == loading.driven or name in loading.free_names
        shears |= loading.tied and bool(loading.driven or loading.free_names)
        if shears and (loading.held[:, first] > loading.held[:, second]).any():
            raise InputError(
                f"a bead is held along {name[0]} and free along {name[1]} in a box that shears "
                f"between the two; hold both"
            )
