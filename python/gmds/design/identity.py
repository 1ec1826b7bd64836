"""All that must be the same for a design to be resumed."""

import hashlib
from typing import Any

from gmds.design.goals import Goals
from gmds.design.objectives import Target
from gmds.design.settings import plain
from gmds.network import Network
from gmds.pair_forces import PairForces

FREE_ON_RESUME = ("epochs", "validate", "validations", "position_error", "stiffness_error")


def identity_of(network: Network, goals: Goals) -> dict[str, Any]:
    digest = hashlib.sha256()
    for name in ("positions", "box", "masses", "bonds", "stiffness", "rest_length", "angles"):
        digest.update(getattr(network, name).numpy().tobytes())
    for values in (network.angle_stiffness, network.rest_angle):
        digest.update(values.numpy().tobytes())
    for laws in filter(None, (network.bond_laws, network.angle_laws)):
        digest.update(
            str(laws.names).encode()
            + laws.kinds.numpy().tobytes()
            + laws.coefficients.numpy().tobytes()
        )
        digest.update(b"".join(table.forces.tobytes() for table in laws.tables))
    if network.tilt is not None or not all(network.periodic):
        digest.update(network.cell.numpy().tobytes())
    settings = {k: v for k, v in goals.settings.to_dict().items() if k not in FREE_ON_RESUME}
    own = [(t.name, t.weight, t.goal if isinstance(t, Target) else None) for t in goals.own]
    return {
        "network": digest.hexdigest(),
        "pairs": network.pairs and _digest(network.pairs),
        **goals.protocol.to_dict(),
        **settings,
        "stress_curve": plain(goals.curve),
        "poisson_curve": plain(goals.ratios),
        "objective": plain(own),
    }


def _digest(pairs: PairForces) -> str:
    tables = b"".join(each.numpy().tobytes() for each in (pairs.kinds, *pairs.wells.values()))
    return f"{pairs.describe()} ({hashlib.sha256(tables).hexdigest()[:8]})"
