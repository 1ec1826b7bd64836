"""Files that LAMMPS reads are read, and the advice in an error works."""

import re

import pytest

import gmds
from fix.harness import run_cases
from support import FAULTS, run


def ratio(network):
    return gmds.poisson_ratio(gmds.compress(network, units="lj")).item()


@pytest.mark.parametrize("name", ["tilt", "masses", "hybrid"])
def test_ordinary_variations(name):
    network = gmds.Network.read(FAULTS / f"{name}.data")
    assert network.masses.unique().tolist() == [1]
    assert ratio(network) == pytest.approx(0.2891, abs=1e-4)


def test_a_hybrid_style_in_the_script(tmp_path):
    script = tmp_path / "in.hybrid"
    script.write_text("bond_style hybrid harmonic morse\nbond_coeff 1 harmonic 4 1.1")
    assert gmds.Network.read(FAULTS / "hybrid.data", coefficients=script).stiffness[0] == 4
    script.write_text("bond_style hybrid harmonic gromos\nbond_coeff 1 gromos 4 1.1")
    with pytest.raises(gmds.InputError, match="line 2: bond style 'gromos' is not supported"):
        gmds.Network.read(FAULTS / "hybrid.data", coefficients=script)


def test_the_advice_for_a_tiny_box_works(tmp_path):
    with pytest.raises(gmds.InputError, match="over half the box") as refusal:
        gmds.Network.read(FAULTS / "tiny.data")
    replicate, write = re.findall("`(.*?)`", str(refusal.value))
    begin = f"dimension 2\natom_style bond\nbond_style harmonic\nread_data {FAULTS / 'tiny.data'}"
    run_cases({"larger": f"{begin}\n{replicate}\n{write} larger.data"}, tmp_path)
    assert ratio(tmp_path / "larger.data") == pytest.approx(0.372, abs=1e-3)


def test_version():
    assert run("gmds", "--version").stdout == f"gmds {gmds.__version__}\n"
