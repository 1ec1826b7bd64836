"""in.loads and in.grips against the table in reference/README.md, by the fix and by the command."""

import json
import re
import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

from fix.harness import run_cases
from gmds.cli import build_app
from support import REFERENCE

SHEAR = {"axis": "xy", "sides": "fixed", "erate": 1e-5}
FAR = {"strain": 0.05}
# File, variables, other strains, pressures.
LOADS = [
    ("small", {}, {"y": 2.954e-3}, {"xx": 1.7979e-2}),
    ("small", {"tilt": "free"}, {"y": 2.901e-3, "xy": 6.69e-4}, {"xx": 1.7958e-2}),
    ("small", {"sides": "fixed"}, {}, {"xx": 1.9356e-2, "yy": 4.653e-3}),
    ("small", {"sides": "volume"}, {"y": 1.0101e-2}, {"xx": 1.4616e-2, "yy": -1.1402e-2}),
    ("small", SHEAR, {}, {"xy": -4.560e-3}),
    ("small", SHEAR | {"strain": 0.1}, {}, {"xy": -4.7647e-2}),
    ("solid", {"dim": 3}, {"y": 3.403e-3, "z": 2.913e-3}, {"xx": 1.1900e-2}),
    (
        "solid",
        {"dim": 3, "sides": "volume"},
        {"y": 5.038e-3, "z": 5.038e-3},
        {"xx": 9.152e-3, "yy": -4.271e-3},
    ),
    ("solid", SHEAR | {"dim": 3}, {}, {"xy": -9.336e-3}),
    ("small", FAR, {"y": 1.2752e-2}, {"xx": 8.3614e-2}),
    ("small", FAR | {"forces": "soft.lmp"}, {"y": 1.5902e-2}, {"xx": 9.3218e-2}),
    ("small-morse", FAR | {"bonds": "morse"}, {"y": 1.3806e-2}, {"xx": 9.5430e-2}),
    ("small-nonlinear", FAR | {"bonds": "nonlinear"}, {"y": 1.2652e-2}, {"xx": 9.1517e-2}),
    ("small-class2", FAR | {"bonds": "class2"}, {"y": 1.3185e-2}, {"xx": 1.02114e-1}),
    ("small-fene", FAR | {"bonds": "fene"}, {"y": 1.6280e-2}, {"xx": 9.6180e-2}),
    (
        "small-cosine-squared",
        FAR | {"style": "angle", "angles": "cosine/squared"},
        {"y": 9.604e-3},
        {"xx": 1.09638e-1},
    ),
]
GRIPS = [(0.01, 0.3291, 1.4432e-2), (0.05, 0.3117, 6.6683e-2), (-0.05, 0.3525, -7.5641e-2)]
SHARE = 1e-3  # of the driven strain and stress


def script(name, variables, restarted=False):
    """The file as it is, or with its run cut in two by a restart."""
    lines = [
        f"variable {key} index {value}" for key, value in {"engine": "gmds", **variables}.items()
    ]
    if not restarted:
        return "\n".join([*lines, f"include {name}", "@end"])
    strain = variables.get("strain", 0.01)
    if name == "in.loads":
        again = (
            "fix coarse all gmds default erate ${erate} axis ${axis} sides ${sides} tilt ${tilt}"
        )
    else:
        again = (
            "fix grip right move linear $(-sign(v_strain)*v_rate*v_length0:%.17g) 0 0 units box\n"
            "fix coarse mobile gmds default"
        )
    return "\n".join(
        [
            f"variable strain index {0.4 * strain}",
            *lines,
            f"include {name}",
            "write_restart part.restart",
            "clear",
            "read_restart part.restart",
            "comm_modify cutoff 4.0",
            again,
            f"run {round(abs(strain) * 1000)} upto",
            "@end",
        ]
    )


def jobs(restarted=False):
    loads = [
        ("in.loads", {"data": f"networks/{file}.data", **variables})
        for file, variables, *_ in LOADS
    ]
    grips = [("in.grips", {"strain": strain}) for strain, *_ in GRIPS]
    return {str(index): script(*job, restarted) for index, job in enumerate(loads + grips)}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return shutil.copytree(REFERENCE, tmp_path_factory.mktemp("loads") / "reference")


@pytest.fixture(scope="module")
def on_one_rank(folder):
    return run_cases(jobs(), folder)


def printed(result):
    assert "WARNING: fix gmds" not in result.log.replace("fix gmds: at this strain rate", "")
    words = re.findall(r"^RESULT (.*)", result.log, re.MULTILINE)[-1].split()
    return [float(word) for word in words if not word[0].isalpha()]


def compress(*arguments):
    done = CliRunner().invoke(
        build_app(), ["compress", *map(str, arguments), "--json"], catch_exceptions=False
    )
    return json.loads(done.stdout)


def assert_row(row, strains, pressures):
    _, variables, expected_strains, expected_pressures = row
    for name, value in expected_strains.items():
        assert strains[name] == pytest.approx(value, abs=SHARE * variables.get("strain", 0.01))
    driven = abs(next(iter(expected_pressures.values())))
    for name, value in expected_pressures.items():
        assert pressures[name] == pytest.approx(value, abs=SHARE * driven)


def test_the_fix_meets_every_row(on_one_rank):
    results = [printed(result) for result in on_one_rank.values()]
    for row, values in zip(LOADS, results, strict=False):
        assert_row(
            row,
            dict(zip(("x", "y", "z", "xy"), values[:4], strict=True)),
            dict(zip(("xx", "yy", "xy"), values[4:], strict=True)),
        )
    for (_, ratio, stress), values in zip(GRIPS, results[len(LOADS) :], strict=True):
        assert values == [pytest.approx(ratio, abs=SHARE), pytest.approx(stress, rel=SHARE)]


@pytest.mark.parametrize("row", LOADS, ids=lambda row: f"{row[0]} {row[1]}")
def test_the_command_meets_every_row(row):
    file, variables, *_ = row
    flags = [
        w
        for key in ("axis", "sides", "tilt", "strain")
        if key in variables
        for w in (f"--{key}", variables[key])
    ]
    flags += ["--coefficients", REFERENCE / variables["forces"]] if "forces" in variables else []
    result = compress(REFERENCE / "networks" / f"{file}.data", *flags)
    assert_row(row, result["box_strains"], result["pressures"])
    sheared = variables.get("axis") == "xy"
    assert result["strain"][-1] == pytest.approx(variables.get("strain", 0.01))
    assert result["stress"][-1] == pytest.approx(
        -row[3]["xy"] if sheared else row[3]["xx"], rel=SHARE
    )
    assert (result["poisson_ratio"] is None) == sheared


@pytest.mark.parametrize(("strain", "ratio", "stress"), GRIPS)
def test_the_command_meets_the_rows_for_grips(strain, ratio, stress):
    result = compress(REFERENCE / "networks" / "sample.data", "--grips", 1.2, "--strain", strain)
    assert result["poisson_ratio"] == pytest.approx(ratio, abs=SHARE)
    assert result["stress"][-1] == pytest.approx(stress, rel=SHARE)


@pytest.mark.parametrize(("ranks", "restarted"), [(2, False), (4, False), (1, True), (2, True)])
def test_ranks_and_restarts_agree(folder, on_one_rank, ranks, restarted):
    for name, result in run_cases(jobs(restarted), folder, ranks).items():
        found, expected = result["end"], on_one_rank[name]["end"]
        assert "new history" not in result.log
        np.testing.assert_allclose(found.places, expected.places, rtol=0, atol=1e-6, err_msg=name)
        assert found.nu == pytest.approx(expected.nu, abs=1e-6)
        if not restarted:
            assert printed(result) == pytest.approx(printed(on_one_rank[name]), abs=1e-6)
