"""The small commands, and what all commands share."""

import ast
import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import gmds
from gmds.moved import MOVED
from support import AUXETIC, FIXTURES, PLAIN, ROOT, run


def test_compress_prints_one_json_object_and_writes_a_dump(tmp_path):
    dump = tmp_path / "a $b #c.lammpstrj"
    result = json.loads(run("gmds", "compress", AUXETIC, "--json", "-o", dump).stdout)
    assert result["poisson_ratio"] == pytest.approx(-0.4986, abs=1e-3)
    assert result["youngs_modulus"] == pytest.approx(result["stress"][-1] / result["strain"][-1])
    written = gmds.io.read_trajectory(dump, gmds.Network.read(AUXETIC))
    assert written.stress.tolist() == pytest.approx(result["stress"], abs=1e-12)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["missing.data"], "missing.data"),
        ([PLAIN, "-o", PLAIN], "would overwrite the input"),
        ([PLAIN, "-o", PLAIN / "dump"], "is a file, not a folder"),
        ([PLAIN, "--rate", "-1"], "rate must be a positive number"),
    ],
)
def test_bad_input_exits_with_status_2(words, message):
    done = run("gmds", "compress", *words, status=2)
    assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert done.stdout == ""


def test_export_and_info(tmp_path):
    run("gmds", "export", FIXTURES / "model-v1" / "model.checkpoint.npz", "-o", tmp_path / "m.pt")
    assert json.loads(run("gmds", "info", tmp_path / "m.pt", "--json").stdout)["preset"] == "fast"
    assert set(json.loads(run("gmds", "info", "--json", ranks=2).stdout)["models"]) == {
        "default",
        "paper",
        "sheet",
    }
    assert Path(run("gmds", "info", "--plugin").stdout.strip()).is_file()


def test_help_and_the_lammps_entry_point_import_nothing_heavy():
    code = (
        "import sys, gmds.cli, gmds.lammps; gmds.cli.build_app(); gmds.lammps.plugin_directory(); "
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "gmds.cli.design" in loaded
    assert not {"torch", "numpy", "scipy", "matplotlib", "mpi4py"} & set(loaded)


def test_a_design_loads_only_what_it_uses(tmp_path):
    code = (
        "import sys, gmds.cli\n"
        "try: gmds.cli.main()\n"
        "except SystemExit as end: print(end.code, *sys.modules)"
    )
    words = ["design", PLAIN, "--poisson", "0.4", "-o", tmp_path]
    printed = subprocess.check_output([sys.executable, "-c", code, *words], text=True)
    status, *loaded = printed.splitlines()[-1].split()
    unused = {"matplotlib", "scipy.spatial", "sympy", "torch_geometric", "ase"}
    assert status == "0" and "lammps" in loaded and not unused & set(loaded)


LAYERS = [
    {"errors", "units", "moved", "registry", "native", "cell", "laws", "protocol", "pair_forces"},
    {"network", "learned_terms", "trajectory", "supports", "tension", "connectivity", "lattices"},
    {"checks", "parallel"},
    {"io"},
    {"physics"},
    {"observables", "friction"},
    {"simulator", "forces", "lammps", "engines", "sheet"},
    {"elasticity"},
    {"design"},
    {"training"},
    {"datasets", "evaluation"},
    {"paper"},
    {"cli"},
]
# `Network`'s shortcuts, and the script reader's LAMMPS, import inside the call.
SHORTCUTS = {"network.py", "io/script_variables.py"}


def test_modules_import_only_from_lower_layers():
    level = {name: index for index, layer in enumerate(LAYERS) for name in layer}
    package = ROOT / "python" / "gmds"
    for path in set(package.rglob("*.py")) - {package / "__init__.py"}:
        place = path.relative_to(package)
        own = level[place.parts[0].removesuffix(".py")]
        tree = ast.parse(path.read_text(encoding="utf-8"))
        for node in tree.body if str(place) in SHORTCUTS else ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("gmds"):
                names = node.module.split(".")[1:2] or [alias.name for alias in node.names]
                assert all(level[name] <= own for name in names), f"{path} imports {node.module}"


def test_released_import_paths_give_the_same_modules():
    for old, new in MOVED.items():
        assert import_module(old) is import_module(new)
    from gmds.training.evaluation.evaluate import evaluate
    from gmds.training.static.fit import fit_static

    assert import_module("gmds.training.evaluation").evaluate is evaluate
    assert fit_static.__module__ == "gmds.paper.static.fit"
