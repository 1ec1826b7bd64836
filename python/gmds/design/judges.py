"""Who has the last word on a design."""

from collections.abc import Callable
from dataclasses import dataclass

from gmds.design.probes import Probe
from gmds.elasticity import Elasticity
from gmds.errors import InputError
from gmds.network import Network
from gmds.protocol import Protocol
from gmds.trajectory import Engine, Trajectory

Advance = Callable[[int, int, str], None]

# As result.json names them, and as a sentence does.
TITLES = {"lammps": "LAMMPS", "fem": "finite elements", "custom": "the validator"}
UNJUDGED = (
    "the design is not validated: LAMMPS does not know this model's learned forces, and a run of "
    "the bare springs would confirm nothing. Give gmds.optimize a validator that runs your "
    "detailed model"
)


@dataclass(frozen=True)
class Judge:
    name: str
    probe: Probe

    @property
    def title(self) -> str:
        return TITLES[self.name]


def choose_judge(
    validator: Engine | None,
    learned: bool,
    given: Network,
    advance: Advance,
    elements: Probe | None = None,
) -> Judge | None:
    """`given` is the input. Only the user, or a sheet's `elements`, can judge learned forces."""

    def lammps(candidate: Network, protocol: Protocol) -> Trajectory:
        from gmds.lammps.reference import compress_reference

        remark = f"LAMMPS compresses the {'input' if candidate is given else 'design'}"
        return compress_reference(
            candidate, protocol, progress=lambda done, total, _: advance(done, total, remark)
        )

    def lammps_tensor(candidate: Network, protocol: Protocol) -> Elasticity:
        from gmds.lammps.small_strains import measure_stiffness

        return Elasticity(measure_stiffness(candidate, protocol))

    def custom(candidate: Network, protocol: Protocol) -> Trajectory:
        assert validator is not None
        run = validator(candidate.detach(), protocol)
        if not isinstance(run, Trajectory):
            raise InputError(
                f"the validator must return a Trajectory, as gmds.compress and "
                f"gmds.io.read_trajectory do, and not {type(run).__name__}"
            )
        reached = run.strain[-1].item()
        if run.protocol.axis != protocol.axis or abs(reached / protocol.strain - 1) > 0.02:
            raise InputError(
                f"the validator ran to strain {reached:g} along {run.protocol.axis}, but its "
                f"protocol asks for {protocol.strain:g} along {protocol.axis}"
            )
        return run.of_beads(candidate)

    if validator is None and elements:
        return Judge("fem", elements)
    if validator is None:
        return None if learned else Judge("lammps", Probe(lammps, lammps_tensor))
    if not callable(validator):
        raise InputError("the validator must be a function of a network and a protocol")
    return Judge("custom", Probe.by_runs(custom))
