"""Runs every example in the manual, in order, as a reader would."""

import io
import json
import os
import re
import subprocess
import sys
from contextlib import chdir, redirect_stdout
from pathlib import Path

import pytest

import gmds
from support import BIN, ROOT

PAGES = [str(p.relative_to(ROOT)) for p in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])]
FENCED = re.compile(r"^```(.*)\n((?s:.*?))^```$", re.MULTILINE)
RUN, ONLY_SHOWN = ("sh", "python", "lammps"), ("text", "cpp")
GIVEN = "`gmds network -o net.data`"  # a page that says this starts with that file
CHECKS = {}


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def prose(page):
    return FENCED.sub("", read(page))


def examples(page):
    return [(language, text) for language, text in FENCED.findall(read(page)) if language in RUN]


def script_name(text):
    return text.partition("\n")[0].removeprefix("# ")


def execute(command, folder):
    env = {**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        command, cwd=folder, env=env, capture_output=True, text=True, timeout=600, input=""
    )
    assert done.returncode == 0, f"{command}\n{done.stdout[-2000:]}{done.stderr[-2000:]}"
    return done.stdout


def interpret(text, folder):
    """In this process, because importing torch takes longer than most examples."""
    with chdir(folder), redirect_stdout(io.StringIO()) as printed:
        exec(text, {"__name__": "__main__"})
    return printed.getvalue()


def follow(page, folder):
    """The output of each block that runs. A LAMMPS script is saved under its first line's name."""
    if GIVEN in prose(page):
        gmds.Network.jam(200, seed=0).write(folder / "net.data")
    for language, text in examples(page):
        if language == "lammps":
            (folder / script_name(text)).write_text(text)
        elif language == "python":
            yield interpret(text, folder)
        else:
            yield execute(["bash", "-ec", text], folder)


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d+\.\d+", text)]


def after(words, text):
    return numbers(text.split(words)[-1])[0]


def validated(folder):
    return json.loads((folder / "result.json").read_text())["validated"]


def checks(*pages):
    """These pages run in one folder. The function gets it, and the output of each block."""
    return lambda function: CHECKS.setdefault(pages, function)


@checks("README.md")
def readme(folder, designed):
    assert "Confirmed by LAMMPS" in designed
    assert validated(folder / "auxetic")["poisson_ratio"] == pytest.approx(-0.3, abs=0.01)


@checks("docs/tutorial.md")
def tutorial(folder, compressed, _, repeated, in_lammps, own_objective, __, trained, bent):
    fast, reference = (numbers(part)[0] for part in compressed.split("Poisson's ratio")[1:])
    assert fast == pytest.approx(reference, abs=1e-3)
    assert after("poisson_ratio", repeated) == pytest.approx(-0.2, abs=0.01)
    last_row = in_lammps.split("Loop time")[-2].splitlines()[-1]
    assert numbers(last_row)[:2] == pytest.approx([-0.01, -0.2], rel=0.05)
    assert numbers(own_objective)[0] == pytest.approx(0.1, abs=0.01)
    assert "fitted constants" in trained and bent.startswith("True")
    assert numbers(bent)[0] == pytest.approx(-0.3, abs=0.01)
    assert numbers(bent)[1] < -0.4


@checks("docs/fix_gmds.md")
def fix(folder, in_lammps):
    expected = gmds.poisson_ratio(gmds.compress(folder / "net.data")).item()
    assert after("Poisson ratio", in_lammps) == pytest.approx(expected, abs=1e-3)


@checks("docs/loadings.md")
def loadings(folder, commands, supported):
    assert commands.count("Poisson's ratio") == 2 and "Shear modulus" in commands
    assert -0.2 < numbers(supported)[0] < 0


@checks("docs/force-laws.md")
def force_laws(folder, ratio):
    assert 0.2 < numbers(ratio)[0] < 0.5


@checks("docs/elastic.md")
def elastic(folder, command, extremes, along_y):
    least, greatest = numbers(extremes)
    assert after("Least Poisson's ratio", command) == pytest.approx(least, abs=1e-4)
    assert 0.3 < least < numbers(along_y)[0] < greatest < 0.5


@checks("docs/design.md")
def design(folder, *_):
    assert validated(folder / "auxetic")["poisson_ratio"] == pytest.approx(-0.1, abs=0.01)
    swept = [validated(path.parent) for path in folder.glob("sweep/*/result.json")]
    assert sorted(each["poisson_ratio"] for each in swept) == pytest.approx([-0.4, -0.2], abs=0.01)


@checks("docs/targets.md")
def targets(folder, designed):
    assert designed.startswith("True") and (folder / "auxetic.data").exists()
    assert numbers(designed)[-1] == pytest.approx(0.003, rel=0.02)


@checks("docs/datasets.md", "docs/training.md")
def datasets_and_training(folder, made, trained):
    assert "4 of 4 runs" in made
    assert "Wrote model.pt, from 4 runs" in trained
    assert (folder / "model.checkpoint.npz").exists()


@checks("docs/paper-preset.md")
def paper_preset(folder, compressed):
    model, dynamics = (numbers(part)[0] for part in compressed.split("Poisson's ratio")[1:])
    assert model == pytest.approx(dynamics, abs=0.01)


@checks("docs/comparison.md")
def comparison(folder, _):
    scores = json.loads((folder / "scores" / "evaluation.json").read_text())
    assert len(scores["runs"]) == 3 and scores["all"]["max_error"] < 0.002


@checks("docs/dumps.md")
def dumps(folder, _, ratio):
    expected = gmds.poisson_ratio(gmds.compress(folder / "net.data")).item()
    assert numbers(ratio)[0] == pytest.approx(expected, abs=2e-3)
    assert (folder / "copy.lammpstrj").read_text().count("ITEM: TIMESTEP") == 21


@checks("docs/tutorial-cutting.md")
def cutting_tutorial(folder, before, designed, _):
    assert numbers(before)[0] > 0.2
    assert "Confirmed by finite elements" in designed
    assert (folder / "cutter.svg").stat().st_size > 10_000


@checks("docs/cutting.md")
def cutting(folder, commands, in_python):
    assert "narrowest strut 1.5 mm" in commands and "<path" in (folder / "part.svg").read_text()
    assert 0.3 < numbers(in_python)[0] < 0.6
    assert (folder / "stress.png").exists()


@checks("docs/python.md")
def python(folder, bond):
    assert re.search(r"\[ *\d+, +\d+\]", bond)


@checks("docs/input-files.md")
def input_files(folder, beads):
    assert beads == f"{gmds.Network.read(folder / 'copy.data.gz').n_beads} beads\n"


def any_page(folder, *outputs):
    for output in outputs:
        assert re.search(r"\d", output) and not re.search(r"\b(nan|inf)\b", output), output


CHECKED = {page for pages in CHECKS for page in pages}
CHECKS |= {(page,): any_page for page in PAGES if examples(page) and page not in CHECKED}


@pytest.mark.parametrize("pages", CHECKS, ids=lambda pages: "+".join(Path(p).stem for p in pages))
def test_examples_run(pages, tmp_path):
    CHECKS[pages](tmp_path, *(output for page in pages for output in follow(page, tmp_path)))


@pytest.mark.parametrize("page", PAGES)
def test_no_block_escapes(page):
    assert not re.findall(r"(?:\A|\n\n|^#.*\n)(?: {4}|\t).*", prose(page), re.MULTILINE), "indented"
    assert not re.findall(r".*(?:```|~~~).*", prose(page)), "a fence that is not understood"
    assert {language for language, _ in FENCED.findall(read(page))} <= {*RUN, *ONLY_SHOWN}
    blocks = examples(page)
    for index, (language, text) in enumerate(blocks):
        if language == "lammps":
            later = "".join(commands for kind, commands in blocks[index:] if kind == "sh")
            assert re.search(rf"-in {re.escape(script_name(text))}\s", later), f"never run: {text}"


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = (ROOT / page).parent / name if name else ROOT / page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    assert [page for page in PAGES if f"]({page})" not in read("README.md")] == ["README.md"]


def test_demo(tmp_path):
    before, *designed = numbers(execute([sys.executable, ROOT / "examples" / "demo.py"], tmp_path))
    assert before > 0.3
    assert designed == pytest.approx([-0.3] * 4, abs=0.01)
