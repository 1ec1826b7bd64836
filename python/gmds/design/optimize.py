"""`gmds.optimize`: from a network and options to a validated design and its folder."""

import hashlib
import os
import warnings
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gmds.checks import check_network, check_pairs_agree
from gmds.design import checkpoint
from gmds.design.goals import Curve, Goals, load_curve
from gmds.design.holes import HoleLimit
from gmds.design.judges import UNJUDGED, Advance, choose_judge
from gmds.design.objectives import Measure, Target, terms_of
from gmds.design.problem import compress_axes
from gmds.design.procedure import Procedure
from gmds.design.region import Region
from gmds.design.result import Design
from gmds.design.settings import SHEET_RANGE, Settings, plain
from gmds.design.variables import Variables
from gmds.engines import LinearEngine, make_engine
from gmds.errors import BranchWarning, ConvergenceError, GmdsWarning, InputError, RangeWarning
from gmds.friction import check_friction
from gmds.io.atomic import PathLike, refuse_overwriting, write_json, write_text
from gmds.network import Network
from gmds.observables import Pocket
from gmds.pair_forces import PairForces
from gmds.physics.loading import check_loading
from gmds.physics.scales import for_design, for_dynamics
from gmds.protocol import Protocol
from gmds.trajectory import Engine

if TYPE_CHECKING:
    from gmds.design.sheets import Elements

NETWORK_FILE, SCRIPT_FILE, RESULT_FILE = "network.data", "in.validate", "result.json"
CUT_FILES = ("cut.svg", "cut.dxf", "cut.stl")
FREE_ON_RESUME = ("epochs", "validate", "validations")


def optimize(
    network: Network | PathLike,
    objective: Measure | None = None,
    *,
    output: PathLike | None = None,
    resume: bool = False,
    protocol: Protocol | None = None,
    engine: str | Engine = "gmds",
    model: PathLike = "default",
    device: str = "cpu",
    coefficients: PathLike | None = None,
    atom_style: str | None = None,
    boundary: str | None = None,
    validator: Engine | None = None,
    progress: Advance | None = None,
    **options: Any,
) -> Design:
    """Design a network, or the one in a data file, and validate it in LAMMPS.

    `options` are those of `gmds design`, such as `poisson=-0.3, vary="positions", strain=0.02`:
    the fields of `gmds.design.settings.Settings` and of `Protocol`. `objective` is added to the
    targets that they set; it is any function of a trajectory that gives a tensor to minimise, or
    a `gmds.design.Objective`. With `output`, the design's folder is written. A target that is
    missed raises nothing: look at `target_met` and `reason`.

    `validator` is a function from a network and a protocol to a trajectory, which then has the last
    word in place of LAMMPS's run of the springs. It may add beads. A design through learned forces
    is validated only by such a function. With `sheet`, the design is of the cut sheet, at small
    strain, and finite elements validate it.
    """
    settings, protocol, curve = _understand(options, protocol)
    if objective is None and not settings.has_target:
        raise InputError(
            "there is nothing to design for; give poisson, stress-scale, stress-curve, "
            "pocket-poisson, pocket-load or min-modulus"
        )
    if engine == "lammps":
        raise InputError("LAMMPS gives no gradients; design with engine gmds, linear, md or static")
    if engine == "fem":
        raise InputError("finite elements give no gradients; they validate a design with --sheet W")
    if settings.sheet is not None and engine == "gmds":
        engine = "linear"
    folder = None if output is None else Path(output)
    _check_folder(folder, resume, network, coefficients, model, settings.stress_curve)
    source = None
    if isinstance(network, Network):
        network = network.detach()
        check_network(network)
        check_pairs_agree(network, protocol)
    else:
        source = os.fspath(network)
        network = Network.read(
            source,
            coefficients=coefficients,
            atom_style=atom_style,
            boundary=boundary,
            protocol=protocol,
        )

    pocket = settings.pocket and Pocket.around(network, *settings.pocket)
    own = () if objective is None else terms_of(objective)
    goals = Goals(settings, protocol, pocket, curve, own)
    loadings = (
        [protocol, protocol.replace(axis=protocol.other_axis)] if goals.across else [protocol]
    )
    for loading in loadings:
        check_loading(network, loading)
    region, elements = _region(network, settings, pocket, loadings)
    used = {"engine": engine if isinstance(engine, str) else "custom", "model": plain(model)}
    identity = _identity(network, goals) | used | ({"validator": "custom"} if validator else {})
    paced, pace_note = (protocol, None) if elements else for_design(network, protocol)
    goals = replace(goals, protocol=paced)
    if pace_note:
        warnings.warn(pace_note, GmdsWarning, stacklevel=2)
    saved = checkpoint.Checkpoint(folder / checkpoint.FILE_NAME, identity) if folder else None
    advance = progress or (lambda *_: None)

    if isinstance(engine, str):
        engine = make_engine(engine, model=model, device=device, sheet=settings.sheet)
    learned = getattr(engine, "learns_forces", False)
    judge = choose_judge(validator, learned, network, advance, elements)
    unjudged = [GmdsWarning(UNJUDGED)] if judge is None and settings.validate else []
    procedure = Procedure(
        region=region,
        goals=goals,
        engine=engine,
        estimator=engine if learned else make_engine(model="none"),
        judge=judge,
        checkpoint=saved,
        advance=advance,
    )
    # Trials may buckle or stray; only the design that is returned is worth a word.
    with warnings.catch_warnings(action="ignore", category=BranchWarning):
        warnings.simplefilter("ignore", RangeWarning)
        design = procedure.run(saved.load() if saved and resume else None)
        cautions = [*_cautions(design, procedure.estimator), *unjudged]
        notes = (*design.notes, *filter(None, [pace_note]), *map(str, cautions))
        design = replace(design, source=source, engine=used, notes=notes)
        if elements:
            judged = design.judge == "fem" and design.validated is not None
            design = replace(design, part=elements.part(design.network, protocol, judged))
        else:
            goals = replace(goals, protocol=for_dynamics(design.network, paced))
            design = replace(design, goals=goals)
        if folder:
            _write_folder(folder, design, procedure.estimator)
    for caution in cautions:
        warnings.warn(caution, stacklevel=2)
    return design


def _region(
    network: Network, settings: Settings, pocket: Pocket | None, loadings: list[Protocol]
) -> tuple[Region, "Elements | None"]:
    """With the finite elements, if the design is of a sheet."""
    width, least, elements = settings.sheet, None, None
    if width is not None:
        from gmds.design.sheets import Elements, least_multipliers
        from gmds.sheet import outline

        outline(network, width)  # refuses what makes no sheet
        elements = Elements(width)
        least = least_multipliers(network, width, settings.min_width or 0.0)
    variables = Variables(network, settings.vary, settings.stiffness_range, pocket, loadings, least)
    holes = None if width is None else HoleLimit(variables, width, settings.min_hole or width / 2)
    region = Region(variables, settings.min_length, settings.min_angle, settings.max_rmsd, holes)
    return region, elements


def _cautions(design: Design, estimator: Engine) -> list[Warning]:
    """What a compression of the design would warn of."""
    goals = design.goals
    with (
        warnings.catch_warnings(record=True, action="always") as raised,
        suppress(ConvergenceError),
    ):
        for run in compress_axes(estimator, design.network, goals.protocol, goals.across):
            if not isinstance(estimator, LinearEngine):
                check_friction(run)
    found = {str(each.message): each.message for each in raised}
    return [message for message in found.values() if isinstance(message, GmdsWarning)]


def _understand(
    options: dict[str, Any], protocol: Protocol | None
) -> tuple[Settings, Protocol, Curve | None]:
    ours = {field.name for field in fields(Settings)}
    theirs = {field.name for field in fields(Protocol)} - ours
    if unknown := set(options) - ours - theirs:
        raise InputError(
            f"unknown design options: {', '.join(sorted(unknown))}. "
            f"Known ones: {', '.join(sorted(ours | theirs))}"
        )
    chosen = {name: options[name] for name in ours & set(options)}
    if chosen.get("stiffness_range") is None:
        chosen["stiffness_range"] = SHEET_RANGE if chosen.get("sheet") else Settings.stiffness_range
    settings = Settings(**chosen)
    changes = {name: options[name] for name in theirs & set(options)}
    curve = None if settings.stress_curve is None else load_curve(settings.stress_curve)
    if curve and protocol is None and "strain" not in changes:
        changes["strain"] = end = float(curve[0][-1])
        if abs(end - Protocol.strain) > 1e-9:
            message = f"designing to strain {end:g}, where the stress curve ends"
            message += "; a negative strain is tension" if end < 0 else ""
            warnings.warn(message, GmdsWarning, stacklevel=3)
    protocol = (protocol or Protocol()).replace(**changes)
    has_ratio = protocol.is_uniaxial and protocol.side_rule == "press"
    if not has_ratio and (settings.poisson is not None or settings.pocket_poisson is not None):
        raise InputError(
            f"a target for Poisson's ratio needs a strain along one axis with free sides, and not "
            f"{protocol.describe()}"
        )
    if curve and curve[0][-1] * protocol.strain < 0:
        raise InputError(
            f"the stress curve runs to strain {curve[0][-1]:g}, but the protocol to "
            f"{protocol.strain:g}; compression is positive in both"
        )
    return settings, protocol, curve


def _check_folder(folder: Path | None, resume: bool, *inputs: object) -> None:
    if folder is None:
        if resume:
            raise InputError("resume needs the output folder of the design to go on with")
        return
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; a design's output is a folder")
    files = [value for value in inputs if isinstance(value, str | os.PathLike)]
    for name in (NETWORK_FILE, SCRIPT_FILE, RESULT_FILE):
        refuse_overwriting(folder / name, *files)


def _identity(network: Network, goals: Goals) -> dict[str, Any]:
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
        "objective": plain(own),
    }


def _digest(pairs: PairForces) -> str:
    tables = b"".join(each.numpy().tobytes() for each in (pairs.kinds, *pairs.wells.values()))
    return f"{pairs.describe()} ({hashlib.sha256(tables).hexdigest()[:8]})"


def _write_folder(folder: Path, design: Design, estimator: Engine) -> None:
    """result.json comes last, so a folder that has one is whole."""
    from gmds.design.report.page import write_report
    from gmds.lammps.script import validation_script

    for stale in (RESULT_FILE, SCRIPT_FILE, f"{SCRIPT_FILE}_x", f"{SCRIPT_FILE}_y", *CUT_FILES):
        (folder / stale).unlink(missing_ok=True)
    protocol = design.goals.protocol
    design.network.write(folder / NETWORK_FILE)
    if design.judge == "lammps":
        write_text(folder / SCRIPT_FILE, validation_script(design.network, protocol, NETWORK_FILE))
    if design.judge == "lammps" and design.goals.across:
        other = protocol.replace(axis=protocol.other_axis)
        script = validation_script(design.network, other, NETWORK_FILE)
        write_text(folder / f"{SCRIPT_FILE}_{other.axis}", script)
    if design.part:
        for name in CUT_FILES:
            design.part.write(folder / name, protocol)
    write_report(folder, design, estimator)
    write_json(folder / RESULT_FILE, design.to_dict())
