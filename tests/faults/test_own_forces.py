"""With an input script, the force field is the one that LAMMPS would make of it."""

import json
import re

import numpy as np
import pytest
import torch

import gmds
from fix.harness import run_cases, write_small_network
from gmds.lammps.script import validation_script
from gmds.physics.force_field import ForceField
from support import FAULTS, run, warnings_raised

NET = FAULTS / "net.data"


def ratio(network, **settings):
    return gmds.poisson_ratio(gmds.compress(network, **settings)).item()


@pytest.fixture
def read(tmp_path):
    def read_with(script, **options):
        (tmp_path / "in.script").write_text(script)
        return gmds.Network.read(NET, coefficients=tmp_path / "in.script", **options)

    return read_with


def test_bonded_pairs_are_left_out_whatever_lj_says():
    words = ["--units", "lj", "--coefficients", "in.contacts", "--lj", 1, 1, 1.122462, "--json"]
    done = run("gmds", "compress", "contacts.data", *words, cwd=FAULTS)
    assert json.loads(done.stdout)["youngs_modulus"] == pytest.approx(23.0, abs=0.05)
    assert done.stderr.count("differs from in.contacts") == 1


def test_a_design_holds_under_the_users_own_script(tmp_path):
    script = FAULTS / "in.contacts"
    options = {"poisson": 0.2, "vary": "stiffness", "units": "lj", "timestep": 0.02}
    design = gmds.optimize(FAULTS / "contacts.data", coefficients=script, **options)
    assert design.target_met
    design.network.write(tmp_path / "design.data")
    static = """
        fix box all box/relax aniso 0 nreset 20
        minimize 0 1e-10 10000 100000
        @start
        change_box all x scale 0.99 remap
        fix box all box/relax y 0 nreset 20
        minimize 0 1e-10 10000 100000
        @end
        """
    own = f"variable d index design.data\ninclude {script}\n{static}"
    result = run_cases({"own": own}, tmp_path)["own"]
    assert result["end"].poisson_ratio(result["start"]) == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize(
    ("script", "expected"), [("default_special_bonds.lmp", 0.3376), ("other_cutoff.lmp", 0.3505)]
)
def test_the_script_wins_over_lj(script, expected):
    protocol = gmds.Protocol(lj=(0.01, 1.0, 1.122))
    with pytest.warns(gmds.GmdsWarning, match=f"--lj 0.01 1 1.122 differs from .*{script}"):
        network = gmds.Network.read(NET, coefficients=FAULTS / script, protocol=protocol)
    for engine, timestep in (("gmds", 0.01), ("lammps", 0.05)):
        assert ratio(network, engine=engine, timestep=timestep) == pytest.approx(expected, abs=6e-4)


def test_lj_that_equals_the_script_gets_no_warning(read):
    script = "special_bonds lj 1 1 1\npair_style lj/cut 1.122\npair_coeff * * 0.01 1.0"
    with warnings_raised() as texts:
        read(script, protocol=gmds.Protocol(lj=gmds.LennardJones()))
    assert not texts


LIKE_TYPES = "pair_style lj/cut 1.9\npair_coeff 1 1 0.01 1.0\npair_coeff 2 2 0.004 1.3 2.6\n"
PAIR_SCRIPTS = [
    f"{LIKE_TYPES}special_bonds lj 0.1 0.5 0.7",
    f"{LIKE_TYPES}pair_modify mix arithmetic\nspecial_bonds fene",
    f"{LIKE_TYPES}pair_modify shift yes mix sixthpower\nspecial_bonds lj/coul 1 0 1",
    f"{LIKE_TYPES}pair_coeff 2 1 0.02 0.9 1.3\nspecial_bonds lj 1 1 1",
    f"{LIKE_TYPES}pair_style lj/cut 3.9\nspecial_bonds lj 1 1 1\nspecial_bonds amber",
    f"pair_style soft 1\npair_coeff * * 1\n{LIKE_TYPES}pair_coeff 1 * 0 1\nspecial_bonds lj 1 0 1",
]


def test_pair_forces_are_lammpss_own_and_reach_the_validation(tmp_path):
    write_small_network(tmp_path)
    cases, forces, protocol = {}, {}, gmds.Protocol()
    for index, lines in enumerate(PAIR_SCRIPTS):
        script = tmp_path / f"in.{index}"
        script.write_text(
            "units metal\ndimension 2\natom_style angle\nbond_style harmonic\n"
            "comm_modify cutoff 5\n"
            f"read_data small.data extra/special/per/atom 40\n{lines}\n"
            "angle_style harmonic\nangle_coeff 1 0 60\n"
        )
        network = gmds.Network.read(tmp_path / "small.data", coefficients=script)
        field = ForceField(network, protocol)
        forces[index] = -field.gradient(field.rest).displacement.numpy()
        gmds.Network.from_ase(network.to_ase()).write(tmp_path / f"{index}.data")
        ours = validation_script(gmds.Network.from_ase(network.to_ase()), protocol, f"{index}.data")
        cases[f"own {index}"] = f"include {script.name}\nrun 0\n@end"
        cases[f"ours {index}"] = ours.partition("fix relax")[0] + "run 0\n@end"
    results = run_cases(cases, tmp_path)
    for name, result in results.items():
        expected = forces[int(name[-1])]
        assert np.abs(expected).max() > 1e-4
        np.testing.assert_allclose(result["end"].f, expected, atol=1e-10, err_msg=name)


@pytest.mark.parametrize("name", ["if_variable", "if_include", "variable_delete", "next", "jump"])
def test_conditions_and_jumps(name):
    network = gmds.Network.read(NET, coefficients=FAULTS / f"{name}.lmp")
    assert ratio(network) == pytest.approx(0.3400, abs=6e-4)


SCRIPTS = [
    "variable a equal 2\nvariable k equal sqrt(v_a)+1\nvariable a equal 9\nbond_coeff 1 $k 1.2",
    "variable i loop 3\nlabel top\nbond_coeff $i $(v_i^2) 1.2\nnext i\njump SELF top\nmass 1 7",
    "variable i loop 9\nlabel top\nbond_coeff $i $(random(1,2,5)) 1.2\n"
    'if "$i >= 4" then "jump SELF out"\nnext i\njump SELF top\nlabel out',
    'variable m string b\nif "$m == a" then "bond_coeff 1 2 1" elif "$m == b" &\n'
    '  "bond_coeff 1 3 1" "bond_coeff 2 4 1" else "bond_coeff 1 5 1"',
    'if "1 > 2" then "mass 1 2" else "if \'2 > 1\' then \'include more.lmp\'" "bond_coeff 2 8 1"',
    "jump more.lmp second\nbond_coeff * 9 1",
    "variable k file values.txt\nnext k\nbond_coeff 1 $k 1.2",
]


def test_scripts_give_what_lammps_gives(read, tmp_path):
    (tmp_path / "more.lmp").write_text("bond_coeff 1*3 6 1.1\nlabel second\nbond_coeff 3 7 1.1\n")
    (tmp_path / "values.txt").write_text("2.5\n3.5\n4.5\n")
    cases = {}
    for index, script in enumerate(SCRIPTS):
        (tmp_path / f"in.{index}").write_text(script + "\n")
        cases[str(index)] = (
            f"dimension 2\natom_style bond\nbond_style harmonic\nread_data {NET}\n"
            f"include in.{index}\nwrite_data {index}.data"
        )
    assert not any(result.errors[0] for result in run_cases(cases, tmp_path).values())
    untouched = gmds.Network.read(NET).stiffness.sort().values
    for index, script in enumerate(SCRIPTS):
        found, expected = read(script), gmds.Network.read(tmp_path / f"{index}.data")
        stiffness = found.stiffness.sort().values
        torch.testing.assert_close(stiffness, expected.stiffness.sort().values, rtol=1e-5, atol=0)
        torch.testing.assert_close(found.masses, expected.masses)
        assert not stiffness.allclose(untouched)


def test_nothing_of_a_whole_script_is_run(read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = """
        read_data ${given_on_the_command_line}
        shell touch by-shell
        log by-log
        print "text" file by-print
        variable u uloop 3
        variable lx0 equal $(lx)
        bond_coeff 1 5.0 1.2
        if "$(atoms) < 1" then "print empty" "quit 1"
        bond_coeff 2 6.0 1.2
        dump frames all atom 1 by-dump
        label again
        run 1000000000
        if "$(lx) > 0.9*${lx0}" then "jump SELF again"
        write_data by-write-data
        """
    assert read(script).stiffness[:2].tolist() == [5, 6]
    assert [path.name for path in tmp_path.iterdir()] == ["in.script"]


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("mass 1 1\nbond_coeff 1 $(lx) 1", "line 2: gmds cannot evaluate 'bond_coeff 1 $(lx) 1'"),
        ("variable k equal $(pe)\nbond_coeff 1 $k 1", "line 2: gmds cannot evaluate"),
        ('variable k equal 1\nif "$(step)" then "variable k equal 2"\nmass 1 $k', "line 3: gmds"),
        ('if "$(pe) > 1" then "jump SELF end"\nmass 1 2\nlabel end', "line 1: gmds cannot"),
        ('if "$(is_active(package,omp))" then "mass 1 2"', "does not evaluate `is_active`"),
        ("variable k python f\nmass 1 $k", "line 2: gmds cannot evaluate"),
        ("mass 1 $(1:%n%.2f)", "line 1: gmds cannot evaluate"),
        ("python f invoke", "line 1: gmds cannot follow `python`"),
        ("delete_bonds all bond 3", "line 1: gmds cannot follow `delete_bonds`"),
        ("set atom 3 type 1", "line 1: gmds cannot follow `set`"),
        ("neigh_modify exclude type 1 1", "line 1: gmds cannot follow `neigh_modify`"),
        ('run 9 every 1 "bond_coeff 1 2 1"', "line 1: gmds cannot follow `run`"),
        ("jump SELF nowhere\nmass 1 1", "has no label 'nowhere'"),
        ("\ninclude absent.lmp", "line 2: cannot read"),
        ("label top\nmass 1 1\njump SELF top", "this loop may never end"),
        ("pair_style lj/cut/coul/cut 2", "line 1: pair style 'lj/cut/coul/cut' is not supported"),
        ("pair_style lj/cut 2", "there is no `pair_coeff 1 1`"),
        ("special_bonds lj 0 0 1 angle yes", "`special_bonds angle yes` is not supported"),
    ],
)
def test_what_cannot_be_followed_is_refused_with_its_line(read, script, message):
    with pytest.raises(gmds.InputError, match=re.escape(message)):
        read(script)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("mass 1 1\nfix pull all addforce 1 0 0", "line 2: gmds does not apply fix 'addforce'"),
        ("mass 1 1\nrun 10\nmass 1 2", "line 3: the force field changes after a run"),
        ("read_data net.data\nmass 1 1", "has no pair_style; --lj adds Lennard-Jones"),
        ("pair_style none", "which has no pair forces"),
    ],
)
def test_doubts_about_a_script(read, script, message):
    with pytest.warns(gmds.GmdsWarning, match=message):
        read(script, protocol=gmds.Protocol(lj=gmds.LennardJones()))
