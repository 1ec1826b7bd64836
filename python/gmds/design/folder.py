"""The design folder: what may be written there, and writing it."""

import os
from pathlib import Path

from gmds.design.result import Design
from gmds.errors import InputError
from gmds.io.atomic import refuse_overwriting, write_json, write_text
from gmds.trajectory import Engine

NETWORK_FILE, SCRIPT_FILE, RESULT_FILE = "network.data", "in.validate", "result.json"
CUT_FILES = ("cut.svg", "cut.dxf", "cut.stl")
FURTHER_SCRIPTS = tuple(f"{SCRIPT_FILE}_{name}" for name in ("x", "y", "tensor"))


def check_folder(folder: Path | None, resume: bool, *inputs: object) -> None:
    if folder is None:
        if resume:
            raise InputError("resume needs the output folder of the design to go on with")
        return
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; a design's output is a folder")
    files = [value for value in inputs if isinstance(value, str | os.PathLike)]
    for name in (NETWORK_FILE, SCRIPT_FILE, RESULT_FILE):
        refuse_overwriting(folder / name, *files)


def write_folder(folder: Path, design: Design, estimator: Engine) -> None:
    """result.json comes last, so a folder that has one is whole."""
    from gmds.design.report.page import write_report

    for stale in (RESULT_FILE, SCRIPT_FILE, *FURTHER_SCRIPTS, *CUT_FILES):
        (folder / stale).unlink(missing_ok=True)
    design.network.write(folder / NETWORK_FILE)
    if design.judge == "lammps":
        for index, (name, text) in enumerate(_scripts(design).items()):
            write_text(folder / (f"{SCRIPT_FILE}_{name}" if index else SCRIPT_FILE), text)
    if design.part:
        for name in CUT_FILES:
            design.part.write(folder / name, design.goals.protocol)
    write_report(folder, design, estimator)
    write_json(folder / RESULT_FILE, design.to_dict())


def _scripts(design: Design) -> dict[str, str]:
    from gmds.lammps.long_steps import in_steps
    from gmds.lammps.script import validation_script
    from gmds.lammps.small_strains import tensor_script

    goals, network, scripts = design.goals, design.network, {}
    ran = (design.validated or {}).get("dynamics")
    for own in goals.loadings:
        protocol, remark = own, ""
        if ran and ran["long_steps"]:
            protocol = in_steps(own, ran["steps"], ran["piston_damp"])
            remark = (
                f"# The validation took long steps. The protocol's own timestep is "
                f"{own.timestep:g},\n# with a barostat damping time of {own.piston_damp:g}.\n"
            )
        scripts[own.axis] = remark + validation_script(network, protocol, NETWORK_FILE)
    if goals.of_tensor:
        scripts["tensor"] = tensor_script(network, goals.protocol, NETWORK_FILE)
    return scripts
