"""Thermodynamic output as LAMMPS really writes it, in each of its styles."""

import gzip

import pytest

import gmds
from gmds.io import read_trajectory
from gmds.io.thermo_log import read_thermo
from support import REFERENCE, run

DATA = REFERENCE / "networks" / "small.data"
PROTOCOL = gmds.Protocol(timestep=0.5)


def compression(folder, thermo):
    script = (REFERENCE / "in.reference").read_text().replace("\nrun ", f"\n{thermo}\nrun ")
    (folder / "in.run").write_text(script)
    variables = {"data": DATA, "dt": 0.5, "pdamp": 20000, "frames": 1, "every": 250}
    variables["dump"] = folder / "dump"
    words = [word for item in variables.items() for word in ("-var", *item)]
    run("lmp", "-in", folder / "in.run", "-log", folder / "log", *words, cwd=REFERENCE)
    return folder / "dump", folder / "log"


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return compression(tmp_path_factory.mktemp("logged"), "thermo 100")


@pytest.mark.parametrize("style", ["one", "multi", "yaml"])
def test_the_logged_stress_is_that_of_the_springs(tmp_path, style):
    dump, log = compression(tmp_path, f"thermo 100\nthermo_modify line {style}")
    logged, computed = (read_trajectory(dump, DATA, PROTOCOL, log=given) for given in (log, None))
    assert logged.stress[-1] != computed.stress[-1]
    # LAMMPS takes its pressure one step of strain earlier than it dumps the box.
    assert logged.stress.tolist() == pytest.approx(computed.stress.tolist(), abs=2e-5)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n      1000 ", "\nWARNING: Bond 1 2\n      1000 ").encode(),
    ],
    ids=["CRLF", "UTF-16", "gzip", "warning"],
)
def test_other_forms_give_the_same_rows(plain, tmp_path, change):
    content = change(plain[1].read_text())
    assert content != plain[1].read_bytes()
    (tmp_path / "log").write_bytes(content)
    assert read_thermo(tmp_path / "log") == read_thermo(plain[1])


def test_a_log_that_ends_early_is_named(plain, tmp_path):
    text = plain[1].read_text()
    (tmp_path / "log").write_text(text[: text.index("\n      1500 ") + 30])
    with pytest.raises(gmds.InputError, match="has no pxx or v_stress from the dump's first step"):
        read_trajectory(plain[0], DATA, PROTOCOL, log=tmp_path / "log")
