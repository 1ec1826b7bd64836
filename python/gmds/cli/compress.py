import time
from pathlib import Path
from typing import Annotated, Any

import typer

from gmds.cli.network_options import AtomStyleOption, BoundaryOption, CoefficientsOption
from gmds.cli.options import (
    DeviceOption,
    ItpoOption,
    JsonFlag,
    ModelOption,
    SheetOption,
    itpo_interval,
    print_result,
    with_protocol_options,
)
from gmds.errors import InputError
from gmds.protocol import Protocol


@with_protocol_options
def command(
    file: Annotated[Path, typer.Argument(help="A LAMMPS data file.")],
    settings: dict[str, Any],
    engine: Annotated[str, typer.Option(help="gmds, linear, lammps, md or fem.")] = "gmds",
    model: ModelOption = "default",
    sheet: SheetOption = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write a dump.")] = None,
    itpo: ItpoOption = "1",
    device: DeviceOption = "cpu",
    coefficients: CoefficientsOption = None,
    atom_style: AtomStyleOption = None,
    boundary: BoundaryOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Compress, stretch or shear a network, and measure Poisson's ratio and the stress."""
    protocol = Protocol(**settings)
    if engine == "static":
        raise InputError("the static predictor makes no trajectory; use gmds, lammps or md")
    from gmds.engines import FRICTIONLESS, make_engine
    from gmds.friction import check_friction
    from gmds.io import write_dump
    from gmds.io.atomic import refuse_overwriting
    from gmds.network import Network
    from gmds.observables import box_strains, poisson_ratio, pressures, youngs_modulus

    if output:
        refuse_overwriting(output, file, model, coefficients or file)
    network = Network.read(
        file, coefficients=coefficients, atom_style=atom_style, boundary=boundary, protocol=protocol
    )
    run = make_engine(engine, model=model, device=device, itpo=itpo_interval(itpo), sheet=sheet)
    start = time.perf_counter()
    trajectory = run(network, protocol)
    seconds = time.perf_counter() - start
    # The pressures come from the force field, which finite elements do not have.
    pressure = None if engine == "fem" else pressures(trajectory)
    result: dict[str, Any] = {
        "poisson_ratio": poisson_ratio(trajectory).item() if protocol.is_uniaxial else None,
        "youngs_modulus": youngs_modulus(trajectory).item(),
        "strain": trajectory.strain.tolist(),
        "stress": trajectory.stress.tolist(),
        "seconds": seconds,
        "relaxation_residual": trajectory.residual,
        "box_strains": {name: value.item() for name, value in box_strains(trajectory).items()},
        "pressures": pressure and {name: value.item() for name, value in pressure.items()},
        "protocol": trajectory.protocol.to_dict(),
    }
    if engine not in FRICTIONLESS:
        check_friction(trajectory)
    if output:
        write_dump(output, trajectory)
    if protocol.is_uniaxial:
        heading = "Poisson's ratio  {poisson_ratio:.5f}\nYoung's modulus  {youngs_modulus:.5g}\n"
    else:
        name = "Shear modulus" if protocol.shears else "Stress / strain"
        heading = name.ljust(17) + "{youngs_modulus:.5g}\n"
    summary = (
        heading + "Final stress     {final_stress:.5g} at strain {final_strain:.4g}\n"
        "Force left by the relaxation {relaxation_residual:.1g}; {seconds:.2g} s"
    ).format(**result, final_stress=trajectory.stress[-1], final_strain=trajectory.strain[-1])
    print_result(result, summary, as_json)
