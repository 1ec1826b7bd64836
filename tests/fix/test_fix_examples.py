"""The scripts in examples/lammps."""

import os
import re
import shutil
import subprocess

import pytest

import gmds
from fix.harness import POLITE_MPI
from support import BIN, PLAIN, ROOT, run


@pytest.fixture
def examples(tmp_path):
    shutil.copytree(ROOT / "examples" / "lammps", tmp_path, dirs_exist_ok=True)
    shutil.copy(PLAIN, tmp_path / "network.data")
    return tmp_path


def printed_ratio(text):
    return float(re.search(r"^Poisson ratio (\S+)", text, re.MULTILINE)[1])


def test_compress(examples):
    printed = run("lmp", "-in", "in.compress", cwd=examples).stdout
    assert printed_ratio(printed) == pytest.approx(0.4157, abs=0.001)
    assert (examples / "compress.lammpstrj").read_text().count("ITEM: TIMESTEP") == 11


def test_the_batch_script_continues_a_replicated_run(examples):
    run("lmp", "-in", "in.large", "-var", "copies", 2, "-var", "steps", 42, cwd=examples)
    slurm = {"SLURM_NTASKS": "2", "SLURM_JOB_ID": "7", "PATH": f"{BIN}:{os.environ['PATH']}"}
    subprocess.run(
        ["bash", "large.sbatch", "network.data", "2"],
        cwd=examples,
        env=os.environ | POLITE_MPI | slurm,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        timeout=300,
        check=True,
    )
    log = (examples / "log.large.7").read_text()
    assert "on 2 procs for 10 steps with 800 atoms" in log
    assert printed_ratio(log) == pytest.approx(0.4126, abs=0.001)


def test_grips(examples):
    sample = gmds.Network.jam(200, finite=True)
    sample.write(examples / "network.data")
    force = gmds.compress(sample, grips=1.5).stress[-1] * sample.extent[1]
    printed = run("lmp", "-in", "in.grips", cwd=examples).stdout
    assert float(re.search(r"^Force at 1% strain (\S+)", printed, re.M)[1]) == pytest.approx(
        force.item(), rel=1e-4
    )


def test_shear(examples):
    solid = gmds.Network.jam(200, dimension=3)
    solid.write(examples / "network.data")
    modulus = gmds.youngs_modulus(gmds.compress(solid, axis="xy"))
    printed = run("lmp", "-in", "in.shear", cwd=examples).stdout
    assert float(re.search(r"^Shear modulus (\S+)", printed, re.M)[1]) == pytest.approx(
        modulus.item(), rel=1e-4
    )
