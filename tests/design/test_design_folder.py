import json
import re
import shutil
import subprocess
import time

import numpy as np
import pytest
import torch

import gmds
from design import geometry
from design.geometry import QUICK
from gmds.design.report.networks import bond_segments
from support import FIXTURES, PLAIN, REFERENCE, command_line, run

QUICK_FLAGS = ("--timestep", QUICK["timestep"], "--piston-damp", QUICK["piston_damp"])
ODD_NAME = """a $b #c 'd' "e" <img src=x>.data"""


def ratio_from_lmp(folder, *arguments):
    printed = run("lmp", "-log", "none", *arguments, cwd=folder).stdout
    return float(re.search(r"^RESULT poisson_ratio (\S+)", printed, re.MULTILINE)[1])


@pytest.fixture(scope="module")
def designed(tmp_path_factory):
    """The folder, and what the command printed."""
    root = tmp_path_factory.mktemp("design")
    source, folder = shutil.copy(PLAIN, root / ODD_NAME), root / "out $x #1"
    done = run("gmds", "design", source, "--poisson", -0.3, "-o", folder, "--json")
    return folder, done


def test_the_reference_protocol_confirms_the_design(designed):
    folder, done = designed
    result = json.loads(done.stdout)
    assert result == json.loads((folder / "result.json").read_text())
    assert result["target_met"] and result["seconds"]["validation"] > 0
    assert "design 0/" in done.stderr
    data = shutil.copy(folder / "network.data", folder.parent / "designed.data")
    measured = ratio_from_lmp(REFERENCE, "-in", "in.reference", "-var", "data", data)
    assert measured == pytest.approx(-0.3, abs=0.003)
    assert measured == pytest.approx(result["validated"]["poisson_ratio"], abs=5e-4)
    before, after = gmds.Network.read(PLAIN), gmds.Network.read(data)
    assert torch.equal(after.ids, before.ids) and torch.equal(after.bonds, before.bonds)
    geometry.assert_within_limits(before, after)


def test_the_script_repeats_the_validation(designed):
    folder, done = designed
    result = json.loads(done.stdout)
    validated, ran = result["validated"]["poisson_ratio"], result["validated"]["dynamics"]
    assert ran["timestep"] >= 25 * result["settings"]["protocol"]["timestep"] == 0.25
    assert f"\nrun {ran['steps']}\n" in (folder / "in.validate").read_text()
    assert ratio_from_lmp(folder, "-in", "in.validate") == pytest.approx(validated, abs=1e-7)


def test_the_report_stands_alone_and_keeps_names_as_text(designed):
    folder, _ = designed
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "&lt;img src=x&gt;" in page and "Confirmed by LAMMPS" in page
    sources = re.findall(r"<[^>]*(?:src|href)=(.{15})", page)
    assert sources == ['"data:image/png'] * 4
    assert len(list(folder.glob("*.png"))) == 4


def test_bonds_across_the_edge_are_drawn_on_both_sides(small):
    segments, bonds = bond_segments(small.replace(positions=small.positions - 3 * small.box))
    drawn = np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1)
    assert drawn == pytest.approx(geometry.lengths(small)[bonds])
    ends = ((small.positions - small.origin) % small.box)[small.bonds]
    wraps = ((ends[:, 1] - ends[:, 0]).abs() > small.box / 2).any(dim=1).numpy()
    assert np.array_equal(np.bincount(bonds) > 1, wraps)


def test_the_input_is_never_overwritten(designed):
    folder, _ = designed
    with pytest.raises(gmds.InputError, match="would overwrite the input"):
        gmds.optimize(folder / "network.data", poisson=0, output=folder)


def test_a_killed_design_resumes_to_the_unbroken_result(small, tmp_path):
    small.write(data := tmp_path / "small.data")
    unbroken = gmds.optimize(data, poisson=-30, epochs=60, **QUICK)
    folder = tmp_path / "out"
    words = ("design", data, "--poisson", -30, "--epochs", 60, "-o", folder, *QUICK_FLAGS)
    with subprocess.Popen(command_line("gmds", *words), stderr=subprocess.DEVNULL) as process:
        while not (folder / "checkpoint.npz").exists() and process.poll() is None:
            time.sleep(0.02)
        process.kill()
    assert not (folder / "result.json").exists()
    done = run("gmds", *words, "--resume", status=3)
    assert "target not met" in done.stderr and "ran out of epochs" in done.stderr
    result = json.loads((folder / "result.json").read_text())
    assert result["history"] == list(unbroken.history)
    assert result["validated"] == unbroken.validated


@pytest.mark.parametrize("stage", ["epoch", "validation", "correction"])
def test_ctrl_c_loses_nothing(small, tmp_path, stage):
    def early(network, protocol):
        return gmds.Simulator("none")(network, protocol.replace(strain=2e-4))

    options = {"poisson": -0.2, "engine": early, "validations": 2, **QUICK}
    unbroken = gmds.optimize(small, **options)
    epoch = {"epoch": 3, "correction": unbroken.rounds[0]["epoch"] + 1}.get(stage)

    def interrupt(done, _, remark):
        if epoch is None if "LAMMPS" in remark else done == epoch:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gmds.optimize(small, output=tmp_path, progress=interrupt, **options)
    shown = []
    resumed = gmds.optimize(
        small, output=tmp_path, resume=True, progress=lambda *step: shown.append(step), **options
    )
    assert not any(done < 4 for done, _, remark in shown if "LAMMPS" not in remark)
    assert resumed.history == unbroken.history and resumed.rounds == unbroken.rounds
    assert torch.equal(resumed.network.positions, unbroken.network.positions)


@pytest.fixture
def stored(tmp_path):
    """A design of version 1, stopped after two epochs, and the call that resumes it."""
    folder = shutil.copytree(FIXTURES / "design-v1", tmp_path / "design")
    options = {"poisson": 0.0, "model": "none", "validate": False, "resume": True}
    return folder, lambda **more: gmds.optimize(
        folder / "input.data", output=folder, **options | more
    )


def test_a_folder_of_version_1_resumes(stored):
    folder, resume = stored
    earlier = json.loads((folder / "result.json").read_text())
    design = resume()
    assert design.target_met and not earlier["target_met"]
    assert list(design.history[:3]) == earlier["history"]
    assert set(earlier) <= set(design.to_dict())


def test_resuming_refuses_what_does_not_fit(stored):
    folder, resume = stored
    with pytest.raises(gmds.InputError, match=r"its poisson was 0\.0, not -0\.1"):
        resume(poisson=-0.1)

    path = folder / "checkpoint.npz"
    with np.load(path) as archive:
        arrays = dict(archive)
    newer = json.loads(arrays["json"].item()) | {"format_version": 2}
    np.savez(path, **arrays | {"json": np.array(json.dumps(newer).encode())})
    with pytest.raises(gmds.InputError, match=r"format 2.*upgrade gmds"):
        resume()

    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(gmds.InputError, match="is damaged"):
        resume()


def test_a_sweep_over_ranks_survives_a_bad_file(small, tmp_path):
    small.write(good := tmp_path / "good.data")
    (bad := tmp_path / "bad.data").write_text("not a network\n")
    words = (good, bad, "--poisson", 0.1, "--poisson", -0.1, "-o", tmp_path / "out", "--json")
    done = run("gmds", "design", *words, *QUICK_FLAGS, ranks=2, status=2)
    designs = {design["folder"]: design for design in json.loads(done.stdout)["designs"]}
    assert "bad.data" in designs["bad_poisson=0.1"]["error"]
    for target in (0.1, -0.1):
        alone = gmds.optimize(good, poisson=target, **QUICK)
        assert designs[f"good_poisson={target}"]["validated"] == alone.validated
        assert (tmp_path / "out" / f"good_poisson={target}" / "report.html").exists()
