"""A second look at a finished design: what deserves a warning, and its elastic tensors."""

import warnings
from contextlib import suppress

from gmds.design.probes import Probe, has_static_run, static_run
from gmds.design.result import Design
from gmds.design.settings import Settings
from gmds.elasticity import Elasticity
from gmds.engines import LinearEngine
from gmds.errors import (
    ConvergenceError,
    GmdsError,
    GmdsWarning,
    RangeWarning,
)
from gmds.friction import check_friction
from gmds.observables import pair_response
from gmds.trajectory import Engine, Trajectory

STATIC_RESPONSE = 0.05  # a response may depend this much on the pace and the strain


def cautions_about(design: Design, estimator: Engine) -> list[Warning]:
    """What a compression of the design would warn of."""
    goals = design.goals
    with (
        warnings.catch_warnings(record=True, action="always") as raised,
        suppress(ConvergenceError),
    ):
        for run in goals.responses(Probe.of(estimator), design.network).runs:
            if not isinstance(estimator, LinearEngine):
                check_friction(run)
            _check_responses(run, goals.settings, estimator)
    found = {str(each.message): each.message for each in raised}
    return [message for message in found.values() if isinstance(message, GmdsWarning)]


def _check_responses(run: Trajectory, settings: Settings, estimator: Engine) -> None:
    if not (settings.respond and has_static_run(estimator, run.network, run.protocol)):
        return
    static = static_run(estimator, run.network, run.protocol)
    for first, second, _ in settings.respond:
        found, settled = (pair_response(each, first, second).item() for each in (run, static))
        if abs(found - settled) > STATIC_RESPONSE:
            warnings.warn(
                f"atoms {first} and {second} respond by {found:.2f} at this rate and strain, but "
                f"by {settled:.2f} to a slow, small push; lower --rate or --strain, or raise "
                "--damp",
                GmdsWarning,
                stacklevel=2,
            )
            return


def tensors_of(design: Design, probe: Probe) -> dict[str, Elasticity]:
    """None of a network that is finite or floppy."""
    with suppress(GmdsError, GmdsWarning), warnings.catch_warnings():
        warnings.simplefilter("error", GmdsWarning)
        warnings.simplefilter("ignore", RangeWarning)
        networks = {"input": design.original, "design": design.network}
        found = {
            name: probe.tensors(each, design.goals.protocol) for name, each in networks.items()
        }
        if stiffness := (design.validated or {}).get("stiffness"):
            found["validated"] = Elasticity(stiffness)
        if all(each.compliance.isfinite().all() for each in found.values()):
            return found
    return {}
