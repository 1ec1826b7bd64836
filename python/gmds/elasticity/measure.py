"""Finding a network's elastic tensor with one of three engines."""

from typing import Any

import numpy as np

from gmds import registry
from gmds.checks import check_network, check_pairs_agree, check_shapes
from gmds.elasticity.tensor import Elasticity
from gmds.engines import LinearEngine, check_sheet
from gmds.errors import InputError
from gmds.io.atomic import PathLike
from gmds.network import Network
from gmds.physics.linear import require_periodic
from gmds.protocol import Protocol

SETTINGS = ("units", "lj", "relax")


def elastic(
    network: Network | PathLike,
    protocol: Protocol | None = None,
    *,
    engine: str | LinearEngine = "linear",
    model: PathLike = "default",
    sheet: float | None = None,
    device: str = "cpu",
    **settings: Any,
) -> Elasticity:
    """Relax a periodic network or a data file, and find its static response to a small strain.

    Engine "linear" is differentiable, "lammps" strains and minimises in LAMMPS, and "fem" solves
    the cut sheet with struts `sheet` wide. Of the protocol only `units`, `lj` and `relax` count,
    and `settings` change those.
    """
    if others := set(settings) - set(SETTINGS):
        raise InputError(
            f"an elastic tensor depends on no loading; leave out {', '.join(sorted(others))}"
        )
    protocol = protocol.replace(**settings) if protocol else Protocol(**settings)
    if engine == "linear":
        engine = LinearEngine(model, sheet, device=device)
    elif isinstance(engine, LinearEngine):
        if model != "default" or sheet is not None:
            raise InputError("a LinearEngine has its own model and sheet; give them to it")
    elif engine not in registry.TENSORS:
        raise InputError(f"unknown engine {engine!r}; use linear, {' or '.join(registry.TENSORS)}")
    elif model not in ("default", "none"):
        raise InputError(f"engine {engine} takes no model; leave it out, or use engine linear")
    else:
        check_sheet(engine, sheet)
    network = _checked(network, protocol)
    if isinstance(engine, LinearEngine):
        return Elasticity(engine.unit_responses(network, protocol).stiffness)
    solve = registry.load(registry.TENSORS[engine])
    if engine == "fem":
        return Elasticity(solve(network, sheet).stiffness)
    return Elasticity(solve(network, protocol))


def _checked(network: Network | PathLike, protocol: Protocol) -> Network:
    if isinstance(network, Network):
        if not _plainly_sound(network):
            check_network(network)
        check_pairs_agree(network, protocol)
    else:
        network = Network.read(network, protocol=protocol)
    require_periodic(network)
    return network


def _plainly_sound(network: Network) -> bool:
    """The full check takes longer than the answer, which itself tells if a network is floppy."""
    check_shapes(network, "the network")
    if network.bond_laws or len(network.angles) or network.tilt is not None:
        return False
    positions, stiffness, rest, box = (
        values.detach().numpy()
        for values in (network.positions, network.stiffness, network.rest_length, network.box)
    )
    if not (np.isfinite(positions.sum() + stiffness.sum() + box.sum()) and box.min() > 0):
        return False
    start, end = positions.take(network.bonds.numpy().T, axis=0)
    vectors = end - start - box * np.rint((end - start) / box)
    lengths = np.sqrt(np.vecdot(vectors, vectors))
    sizes = np.concatenate([lengths, rest])
    return stiffness.min() > 0 and sizes.min() > 1e-9 * box.min() and sizes.max() < box.min() / 2
