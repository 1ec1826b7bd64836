"""Designs of a cut sheet, held to finite elements and to the outline itself."""

import json

import numpy as np
import pytest
import torch

import gmds
from general.specimens import SAMPLE, SMALL
from gmds.design.holes import HoleLimit
from gmds.design.variables import Variables
from gmds.sheet import outline, solve_periodic
from support import run


def test_the_command_designs_validates_and_draws(tmp_path):
    SMALL.write(tmp_path / "net.data")
    limits = ("--min-width", 0.11, "--min-hole", 0.22)
    target = ("--sheet", 0.15, "--poisson", -0.2, "--min-modulus", 0.3)
    done = run("gmds", "design", "net.data", *target, *limits, "-o", "out", "--json", cwd=tmp_path)
    result, folder = json.loads(done.stdout), tmp_path / "out"
    solved = solve_periodic(gmds.Network.read(folder / "network.data"), 0.15)
    assert solved.poisson_ratio == pytest.approx(-0.2, abs=0.01)
    assert result["validated"]["poisson_ratio"] == pytest.approx(solved.poisson_ratio, abs=1e-3)
    assert result["validator"] == result["initial"]["engine"] == "fem"
    assert result["settings"]["stiffness_range"] == [0.5, 2]
    assert 0.11 <= solved.outline.narrowest_strut < 0.112
    assert 0.218 < solved.outline.smallest_hole < 0.23
    assert result["sheet"]["springs_poisson_ratio"] < -0.25
    assert 0 < result["sheet"]["buckling_strain"] < 0.25
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "Confirmed by finite elements" in page and "a strut buckles" in page
    assert {path.name for path in folder.glob("cut.*")} == {"cut.svg", "cut.dxf", "cut.stl"}
    assert not (folder / "in.validate").exists()


@pytest.mark.parametrize("network", [SMALL, SAMPLE, gmds.lattices.tiled("square", 4, 4)])
def test_the_hole_limit_measures_the_outline_and_has_its_derivatives(network):
    variables = Variables(network, "both", (0.5, 2))
    limit, random = HoleLimit(variables, 0.15, 1e-9), np.random.default_rng(0)
    vector, step = (size * random.normal(size=len(variables.free)) for size in (0.04, 1e-7))
    rows, drawn = limit.at(vector), outline(variables.apply(torch.from_numpy(vector)), 0.15)
    assert len(rows.slack) == len(drawn.holes)
    assert 2 * variables.spacing * rows.slack.min() == pytest.approx(drawn.smallest_hole, rel=0.01)
    found = (rows.gradient * variables.moves(step)[rows.beads]).sum(axis=(1, 2))
    found += (rows.by_logarithms * step[~variables.is_move][rows.bonds]).sum(axis=1)
    expected = (limit.at(vector + step).slack - limit.at(vector - step).slack) / 2
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-13)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sheet": 1.5}, "closes"),
        ({"sheet": 0.15, "min_width": 0.4}, "cannot reach the least width"),
        ({"sheet": 0.15, "min_width": 0.2, "vary": "positions"}, "cannot reach the least width"),
        ({"min_hole": 0.2}, "min-hole needs sheet"),
        ({"sheet": 0.15, "model": "none"}, "only for a model of a cut sheet"),
        ({"model": "sheet"}, "give its struts' width"),
        ({"sheet": 0.15, "stress_curve": ([0.01], [0.01])}, "not for a sheet"),
    ],
)
def test_what_cannot_be_a_sheet_is_refused(options, message):
    with pytest.raises(gmds.InputError, match=message):
        gmds.optimize(SMALL, poisson=0.0, **options)
