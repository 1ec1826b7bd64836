import runpy
from functools import partial

import pytest

import gmds
from design import geometry
from support import ROOT

EXAMPLES = sorted((ROOT / "examples" / "design").glob("*.py"))
BRIEF = {"poisson_curve": {"strain": 0.04}, "allostery": {"rate": 1e-6, "damp": 1000}}


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_example_meets_its_target(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    quick = geometry.QUICK | BRIEF.get(example.stem, {})
    monkeypatch.setattr(
        gmds, "optimize", partial(gmds.optimize, model="none", **quick), raising=False
    )
    design = runpy.run_path(str(example))["design"]
    assert design.target_met and design.validated
    if design.network.dimension == 2 and design.goals.settings.vary != "bonds":
        geometry.assert_within_limits(design.original, design.network)
    assert (tmp_path / example.stem / "report.html").exists()
