"""Runs the manual's examples in order, as a reader would."""

import os
import re
import subprocess
import sys

import pytest

from support import BIN, ROOT

BLOCK = re.compile(r"^```(sh|python|lammps)\n(.*?)^```", re.MULTILINE | re.DOTALL)
INSTALLING = ("make ", "pip ")  # what has already happened by the time that tests run


def execute(command, folder):
    env = {**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        command, cwd=folder, env=env, capture_output=True, text=True, timeout=600, input=""
    )
    assert done.returncode == 0, f"{command}\n{done.stdout[-2000:]}{done.stderr[-2000:]}"
    return done.stdout


def follow(page, folder):
    """The output of each block that runs. A LAMMPS script is saved under its first line's name."""
    outputs = []
    for language, text in BLOCK.findall((ROOT / page).read_text(encoding="utf-8")):
        if language == "lammps":
            (folder / text.split()[1]).write_text(text)
        elif not text.startswith(INSTALLING):
            program = ["bash", "-ec"] if language == "sh" else [sys.executable, "-c"]
            outputs.append(execute([*program, text], folder))
    return outputs


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d+\.\d+", text)]


def test_readme(tmp_path):
    _, in_lammps, in_python = follow("README.md", tmp_path)
    assert numbers(in_lammps.split("Poisson ratio")[-1])[0] == pytest.approx(-0.3, abs=0.01)
    assert "True" in in_python
    assert numbers(in_python)[-1] == pytest.approx(-0.1, abs=0.01)


def test_tutorial(tmp_path):
    outputs = follow("docs/tutorial.md", tmp_path)
    compressed, _, validated, _, own_objective, _, trained, bent = outputs
    assert "fitted constants" in trained and bent.startswith("True")
    assert numbers(bent)[0] == pytest.approx(-0.3, abs=0.01)
    assert numbers(bent)[1] < -0.4
    fast, reference = (numbers(part)[0] for part in compressed.split("Poisson's ratio")[1:])
    assert fast == pytest.approx(reference, abs=1e-3)
    assert numbers(validated.split("poisson_ratio")[-1])[0] == pytest.approx(-0.2, abs=0.01)
    assert numbers(own_objective)[0] == pytest.approx(0.1, abs=0.01)


def test_python_page(tmp_path):
    (output,) = follow("docs/python.md", tmp_path)
    assert re.search(r"\[ *\d+, +\d+\]", output)


def test_loadings_page(tmp_path):
    commands, supported = follow("docs/loadings.md", tmp_path)
    assert commands.count("Poisson's ratio") == 2 and "Shear modulus" in commands
    assert -0.2 < numbers(supported)[0] < 0


def test_force_laws_page(tmp_path):
    (output,) = follow("docs/force-laws.md", tmp_path)
    assert 0.2 < numbers(output)[0] < 0.5


def test_demo(tmp_path):
    before, *after = numbers(execute([sys.executable, ROOT / "examples" / "demo.py"], tmp_path))
    assert before > 0.3
    assert after == pytest.approx([-0.3] * 4, abs=0.01)


def test_links_lead_somewhere():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_cutting_tutorial(tmp_path):
    before, designed, _ = follow("docs/tutorial-cutting.md", tmp_path)
    assert numbers(before)[0] > 0.2
    assert "Confirmed by finite elements" in designed
    assert (tmp_path / "cutter.svg").stat().st_size > 10_000


def test_elastic_page(tmp_path):
    commands, in_python, _ = follow("docs/elastic.md", tmp_path)
    assert "Bulk modulus" in commands
    assert 0.3 < numbers(in_python)[0] < numbers(in_python)[1] < 0.5
