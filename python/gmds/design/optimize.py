"""`gmds.optimize`: from a network and options to a validated design and its folder."""

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gmds.checks import check_network, check_pairs_agree
from gmds.design import checkpoint
from gmds.design.folder import NETWORK_FILE as NETWORK_FILE
from gmds.design.folder import RESULT_FILE as RESULT_FILE
from gmds.design.folder import SCRIPT_FILE as SCRIPT_FILE
from gmds.design.folder import check_folder, write_folder
from gmds.design.goals import Goals
from gmds.design.holes import HoleLimit
from gmds.design.identity import identity_of
from gmds.design.judges import UNJUDGED, Advance, choose_judge
from gmds.design.objectives import Measure, terms_of
from gmds.design.options import understand
from gmds.design.probes import Probe
from gmds.design.procedure import Procedure
from gmds.design.region import Region
from gmds.design.result import Design
from gmds.design.review import cautions_about, tensors_of
from gmds.design.robustness import robustness
from gmds.design.rows import in_rows_of
from gmds.design.settings import Settings, plain
from gmds.design.variables import Variables
from gmds.engines import make_engine
from gmds.errors import (
    BranchWarning,
    GmdsWarning,
    InputError,
    RangeWarning,
)
from gmds.io.atomic import PathLike
from gmds.network import Network
from gmds.observables import Pocket
from gmds.physics.linear import require_periodic
from gmds.physics.loading import check_loading
from gmds.physics.scales import for_design, for_dynamics
from gmds.protocol import Protocol
from gmds.supports import select
from gmds.trajectory import Engine

if TYPE_CHECKING:
    from gmds.design.sheets import Elements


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
    settings, protocol, curve, ratios = understand(options, protocol)
    if objective is None and not settings.has_target:
        raise InputError(
            "there is nothing to design for; give poisson, poisson-curve, stress-scale, "
            "stress-curve, bulk-scale, shear-scale, respond, pocket-poisson, pocket-load or "
            "min-modulus"
        )
    if engine == "lammps":
        raise InputError("LAMMPS gives no gradients; design with engine gmds, linear, md or static")
    if engine == "fem":
        raise InputError("finite elements give no gradients; they validate a design with --sheet W")
    if settings.sheet is not None and engine == "gmds":
        engine = "linear"
    folder = None if output is None else Path(output)
    curves = (settings.stress_curve, settings.poisson_curve)
    check_folder(folder, resume, network, coefficients, model, *curves)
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
    goals = Goals(settings, protocol, pocket, curve, own, ratios)
    if goals.of_tensor:
        require_periodic(network)
    for loading in goals.loadings:
        check_loading(network, loading)
    region, elements = _region(network, settings, pocket, goals.loadings)
    used = {"engine": engine if isinstance(engine, str) else "custom", "model": plain(model)}
    identity = identity_of(network, goals) | used | ({"validator": "custom"} if validator else {})
    paced, pace_note = (
        (protocol, None) if elements or not goals.loadings else for_design(network, protocol)
    )
    goals = replace(goals, protocol=paced)
    if pace_note:
        warnings.warn(pace_note, GmdsWarning, stacklevel=2)
    saved = checkpoint.Checkpoint(folder / checkpoint.FILE_NAME, identity) if folder else None
    advance = progress or (lambda *_: None)

    if isinstance(engine, str):
        engine = make_engine(engine, model=model, device=device, sheet=settings.sheet)
    learned = getattr(engine, "learns_forces", False)
    judge = choose_judge(validator, learned, network, advance, elements.probe if elements else None)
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
        cautions = [*cautions_about(design, procedure.estimator), *unjudged]
        notes = (*design.notes, *filter(None, [pace_note]), *map(str, cautions))
        design = replace(design, source=source, engine=used, notes=notes)
        if elements:
            judged = design.judge == "fem" and design.validated is not None
            part = elements.part(design.network, protocol, judged)
            if pinch := part.pinched(design.original, settings.least_hole):
                cautions.append(GmdsWarning(pinch))
            design = replace(design, part=part, notes=(*notes, *filter(None, [pinch])))
        else:
            goals = replace(goals, protocol=for_dynamics(design.network, paced))
            design = replace(design, goals=goals)
        if folder:
            probe = Probe.of(procedure.estimator)
            with warnings.catch_warnings(action="ignore", category=GmdsWarning):
                spread = robustness(design, in_rows_of(network, probe))
            design = replace(design, tensors=tensors_of(design, probe), robustness=spread)
            write_folder(folder, design, procedure.estimator)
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
    responding = tuple(atom for each in settings.respond or () for atom in each[:2])
    if responding:
        select(network, responding)
    variables = Variables(
        network, settings.vary, settings.stiffness_range, pocket, loadings, least, responding
    )
    holes = None if width is None else HoleLimit(variables, width, settings.least_hole)
    region = Region(variables, settings.min_length, settings.min_angle, settings.max_rmsd, holes)
    return region, elements
