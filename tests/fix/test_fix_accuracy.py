"""The fix against molecular dynamics in LAMMPS."""

import re

import numpy as np
import pytest

from fix.harness import ANGLES, LENNARD_JONES, PRESSURE_UNIT, fix, run_cases, start
from support import REFERENCE, run

# Network, variables of setup.lmp, Poisson's ratio and stress, from reference/README.md.
TABLE = [
    ("plain", "dt 2", 0.4157, 1.3269e-2),
    ("plain", "dt 100", 0.4157, 1.3269e-2),
    ("plain", "dt 100 strain 0.05", 0.4126, 6.231e-2),
    ("plain", "dt 100 lj 1", 0.4200, 1.4926e-2),
    ("auxetic", "dt 2", -0.4986, 4.168e-3),
    ("auxetic", "dt 100", -0.4986, 4.168e-3),
    ("auxetic", "dt 100 strain 0.05", -0.5362, 1.8441e-2),
    ("auxetic", "dt 100 lj 1", -0.2068, 8.471e-3),
]
RELAX = "fix relax all box/relax x {0} y {1} nreset 50\nminimize 0 1e-10 5000 50000\nunfix relax"
# Name: units, commands after read_data, driven axis, strain rate, pressure, unit of time.
PROTOCOLS = {
    "tension along y": ("metal", "", "y", 1e-5, 0, 1),
    "pressure": ("metal", f"{ANGLES}\n{LENNARD_JONES}", "x", -1e-5, 0.02 * PRESSURE_UNIT, 1),
    "shared bond types": (
        "metal",
        "group heavy type 2\nset group heavy bond 2",
        "x",
        -1e-5,
        0,
        1,
    ),
    "units lj": ("lj", "mass * 1", "x", -1e-4, 0, 0.1),
    "units real": ("real", "mass 1 10\nmass 2 30", "x", -1e-6, 500, 10),
}


def table_row(network, variables):
    words = f"data networks/{network}.data {variables}".split()
    settings = "".join(
        f"variable {k} index {v}\n" for k, v in zip(words[::2], words[1::2], strict=True)
    )
    return f'shell cd "{REFERENCE}"\n{settings}include in.gmds\n@end'


def both_ways(units, commands, axis, rate, pressure, time):
    held = "x" if axis == "y" else "y"
    loads = (pressure, 0) if axis == "y" else (0, pressure)
    begin = f"{start(after=commands, units=units)}\n{RELAX.format(*loads)}\n@start\n"
    cold = 1e-11 if units == "lj" else 1e-7
    dynamics = f"""
        timestep {0.05 * time}
        fix bath all langevin {cold / 100} {cold / 100} {10 * time} 1
        fix piston all nph {held} {pressure} {pressure} {1000 * time} ptemp {1000 * cold}
        fix squeeze all deform 1 {axis} erate {rate} units box remap x
        fix plane all enforce2d
        run 20000
        """
    options = f"erate {rate} axis {axis} press {pressure} damp {10 * time}"
    coarse = f"timestep {100 * time}\n{fix('default', options)}run 10\n"
    return f"{begin}{dynamics}@end", f"{begin}{coarse}@end"


@pytest.fixture(scope="module")
def results(folder):
    cases = {
        f"{network} {variables}": table_row(network, variables) for network, variables, *_ in TABLE
    }
    for name, protocol in PROTOCOLS.items():
        cases[f"{name}, md"], cases[name] = both_ways(*protocol)
    for network in ("plain", "auxetic"):
        script = table_row(network, "dt 0.05 ghost 4.6")
        cases[f"{network} md"] = script.replace("in.gmds", "in.reference")
        cases[f"{network} relaxed"] = script.replace("in.gmds", "setup.lmp")
    return run_cases(cases, folder)


def relative_error(values, expected):
    values, expected = (array - array.mean(axis=0) for array in (values, expected))
    return np.linalg.norm(values - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize(("network", "variables", "ratio", "stress"), TABLE)
def test_reference_table(results, network, variables, ratio, stress):
    end = results[f"{network} {variables}"]["end"]
    assert end.nu == pytest.approx(ratio, abs=0.002)
    assert end.thermo["Pxx"] / PRESSURE_UNIT == pytest.approx(stress, rel=0.01)


@pytest.mark.parametrize("step", [2, 100])
@pytest.mark.parametrize("network", ["plain", "auxetic"])
def test_non_affine_displacement(results, network, step):
    relaxed = results[f"{network} relaxed"]["end"]
    found, expected = (
        results[f"{network} {name}"]["end"].displacement(relaxed) for name in (f"dt {step}", "md")
    )
    assert relative_error(found, expected) < 0.01


@pytest.mark.parametrize("name", PROTOCOLS)
def test_other_protocols_match_molecular_dynamics(results, name):
    first, end, md = results[name]["start"], results[name]["end"], results[f"{name}, md"]["end"]
    axis = PROTOCOLS[name][2]
    assert end.nu == pytest.approx(md.poisson_ratio(first, "xy".index(axis)), abs=0.002)
    assert end.thermo[f"P{axis}{axis}"] == pytest.approx(md.thermo[f"P{axis}{axis}"], rel=0.01)
    assert relative_error(end.displacement(first), md.displacement(first)) < 0.01


def test_the_reference_script_runs_unchanged_in_lmp():
    printed = run("lmp", "-in", "in.gmds", "-log", "none", cwd=REFERENCE).stdout
    ratio = re.search(r"RESULT poisson_ratio (\S+)", printed)[1]
    assert float(ratio) == pytest.approx(0.4157, abs=0.002)
