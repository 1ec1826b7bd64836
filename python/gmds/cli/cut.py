"""`gmds cut`."""

from pathlib import Path
from typing import Annotated

import typer

from gmds.cli.network_options import AtomStyleOption, BoundaryOption, CoefficientsOption
from gmds.cli.options import JsonFlag, print_result


def command(
    file: Annotated[Path, typer.Argument(help="A LAMMPS data file.")],
    sheet: Annotated[
        float, typer.Option(metavar="W", help="A strut is W × K × l0 wide, in the file's lengths.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="An .svg, .dxf or .stl file.")],
    scale: Annotated[float, typer.Option(help="Millimetres per length unit.")] = 10.0,
    tiles: Annotated[
        tuple[int, int], typer.Option(metavar="NX NY", help="Copies of a periodic box.")
    ] = (1, 1),
    thickness: Annotated[float, typer.Option(metavar="MM", help="Of a sheet's STL.")] = 3.0,
    kerf: Annotated[
        float, typer.Option(metavar="MM", help="The width of the cut, which SVG and DXF allow for.")
    ] = 0.0,
    tabs: Annotated[
        float, typer.Option(metavar="MM", help="Add solid ends of this length, for the grips.")
    ] = 0.0,
    grips: Annotated[
        float | None,
        typer.Option(
            metavar="DEPTH", help="How deep the tabs hold the sample. Default: a mean bond length."
        ),
    ] = None,
    axis: Annotated[str, typer.Option(help="The axis whose ends get the tabs: x or y.")] = "x",
    coefficients: CoefficientsOption = None,
    atom_style: AtomStyleOption = None,
    boundary: BoundaryOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Draw a network as one part, for a laser cutter or a 3D printer."""
    from gmds.io.atomic import refuse_overwriting

    refuse_overwriting(output, file, coefficients or file)
    from gmds.network import Network
    from gmds.sheet import cut

    network = Network.read(
        file, coefficients=coefficients, atom_style=atom_style, boundary=boundary
    )
    part = cut(
        network,
        output,
        sheet=sheet,
        scale=scale,
        tiles=tiles,
        thickness=thickness,
        kerf=kerf,
        tabs=tabs,
        grips=grips,
        axis=axis,
    )
    sizes = part.size if output.suffix.lower() == ".stl" else part.size[:2]
    summary = (
        f"{output}: {' × '.join(f'{size:.4g}' for size in sizes)} mm, "
        f"narrowest strut {part.narrowest_strut:.3g} mm"
        + (f", smallest hole {part.smallest_hole:.3g} mm" if part.smallest_hole else "")
        + (f", closed holes {part.closed_holes}" if part.closed_holes else "")
    )
    figures = {name: value for name, value in vars(part).items() if name != "shape"}
    print_result({"file": str(output), **figures}, summary, as_json)
