"""Where a dataset's network is steered to, and the limits that it keeps on the way."""

from collections.abc import Sequence
from dataclasses import dataclass

from gmds.design.region import Region
from gmds.design.variables import Variables
from gmds.network import Network
from gmds.protocol import Protocol

MIN_LENGTH = 0.3
MIN_ANGLE = 15.0
STIFFNESS_RANGE = (0.01, 2.0)


@dataclass(frozen=True)
class Goal:
    ratio: float
    tolerance: float
    protocol: Protocol


def allowed(
    network: Network, vary: str, min_length: float = MIN_LENGTH, protocols: Sequence[Protocol] = ()
) -> Region:
    return Region(
        Variables(network, vary, STIFFNESS_RANGE, None, protocols), min_length, MIN_ANGLE, None
    )
