"""Loading the plugin: cheap when unused, and explained when it does not fit."""

import os
import shutil
import subprocess
from importlib.metadata import distribution

import pytest

from fix.harness import fix, run_cases, start
from gmds.lammps import plugin_path
from support import BIN, ROOT, run


def test_lammps_starts_without_torch():
    code = """
from mpi4py import MPI
import lammps, sys
assert lammps.lammps(cmdargs=["-log", "none"]).has_style("fix", "gmds")
libraries = open("/proc/self/maps").read()
assert "gmdsplugin.so" in libraries
assert "libtorch" not in libraries and "libgmds" not in libraries and "torch" not in sys.modules
"""
    run("python", "-c", code)


def test_another_lammps_version_is_told_how_to_rebuild(folder):
    headers = distribution("lammps").locate_file("lammps/include/lammps")
    other = folder / "other"
    other.mkdir()
    compiler = [os.environ.get("CXX", "c++"), "-std=c++20", "-shared", "-fPIC"]
    flags = ["-DGMDS_LAMMPS_VERSION=20240829", f"-I{headers}", f"-I{BIN.parent / 'include'}"]
    source = ROOT / "lammps_plugin" / "plugin.cpp"
    subprocess.run([*compiler, *flags, source, "-o", other / "gmdsplugin.so"], check=True)

    result = run_cases({"old": start() + fix()}, folder, env={"GMDS_TEST_PLUGIN": str(other)})[
        "old"
    ]
    for text in (result.errors[0], result.log):
        assert "built for LAMMPS 20240829, but this is LAMMPS 20250722" in text
        assert "Rebuild it for this LAMMPS" in text


@pytest.mark.parametrize(
    ("present", "words"),
    [
        (["gmdsplugin.so"], "the plugin does not fit this LAMMPS"),
        (["gmdsplugin.so", "libgmdsfix.so"], "cannot load the gmds core"),
    ],
)
def test_a_library_that_will_not_load_is_named(folder, tmp_path, present, words):
    for name in present:
        shutil.copy(plugin_path().with_name(name), tmp_path)
    result = run_cases({"part": start() + fix()}, folder, env={"GMDS_TEST_PLUGIN": str(tmp_path)})
    assert words in result["part"].errors[0]
    assert str(tmp_path / "libgmds") in result["part"].errors[0]
