"""What designing a cut sheet adds: finite elements as the judge, and the part's own record."""

import warnings
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from gmds.design.probes import Probe
from gmds.design.variables import Array
from gmds.elasticity import Elasticity
from gmds.engines import make_engine
from gmds.errors import ConvergenceError, GmdsWarning, InputError
from gmds.network import Network
from gmds.observables import poisson_ratio
from gmds.protocol import Protocol
from gmds.sheet import LoadedSheet, Outline, cut, limits, load_sheet, outline, solve_periodic
from gmds.trajectory import Trajectory

TABS = 15.0  # millimetres


@dataclass(frozen=True, eq=False)
class Part:
    outline: Outline
    loaded: LoadedSheet | None  # if it was validated
    record: dict[str, Any]  # as in result.json

    def pinched(self, original: Network, least_hole: float) -> str | None:
        """The limit keeps one circle open in each hole, so a slender one can still be split."""
        allowed = min(least_hole, outline(original, self.record["width"]).smallest_hole)
        if self.outline.smallest_hole >= 0.98 * allowed:
            return None
        return (
            f"struts touch across a hole and leave one of {self.outline.smallest_hole:.3g}, under "
            f"the least size of {least_hole:g}; raise min-angle, or try another seed"
        )

    def write(self, path: Path, protocol: Protocol) -> None:
        """A sample between grips gets tabs there."""
        network, tabs = self.outline.struts.network, TABS if protocol.grips else 0.0
        axis = protocol.axis if protocol.grips else "x"
        cut(network, path, sheet=self.record["width"], tabs=tabs, grips=protocol.grips, axis=axis)


class Elements:
    """An engine that keeps its last few answers, since the report shows one of them."""

    def __init__(self, width: float) -> None:
        self.width = width
        self._solved: dict[tuple[bytes, bytes, str], LoadedSheet] = {}

    def __call__(self, network: Network, protocol: Protocol) -> Trajectory:
        return self.loaded(network, protocol).trajectory

    @property
    def probe(self) -> Probe:
        return Probe(
            self, lambda network, _: Elasticity(solve_periodic(network, self.width).stiffness)
        )

    def loaded(self, network: Network, protocol: Protocol) -> LoadedSheet:
        key = (
            network.positions.numpy().tobytes(),
            network.stiffness.numpy().tobytes(),
            repr(protocol),
        )
        if key not in self._solved:
            self._solved = dict(list(self._solved.items())[-3:])
            self._solved[key] = load_sheet(network, protocol, width=self.width)
        return self._solved[key]

    def part(self, network: Network, protocol: Protocol, validated: bool) -> Part:
        loaded = self.loaded(network, protocol) if validated else None
        shape = loaded.outline if loaded else outline(network, self.width)
        record = {
            "width": self.width,
            "area_fraction": shape.area_fraction,
            "narrowest_strut": shape.narrowest_strut,
            "smallest_hole": shape.smallest_hole if len(shape.holes) else None,
            "closed_holes": shape.closed_holes,
            "springs_poisson_ratio": _springs_ratio(network, protocol),
        }
        if loaded:
            record |= {"mesh_error": loaded.mesh_error, **asdict(limits(loaded))}
        return Part(shape, loaded, record)


def least_multipliers(network: Network, width: float, least_width: float) -> Array:
    """(B,) those that leave each strut `least_width` wide; 0 where there is no strut."""
    widths = width * network.stiffness * network.rest_length
    return (least_width / widths).where(widths > 0, 0).numpy()


def _springs_ratio(network: Network, protocol: Protocol) -> float | None:
    """None if there is no such ratio, or the springs are floppy without their bending."""
    with (
        suppress(ConvergenceError, InputError, GmdsWarning),
        warnings.catch_warnings(action="error", category=GmdsWarning),
    ):
        return poisson_ratio(make_engine("linear", model="none")(network, protocol)).item()
    return None
