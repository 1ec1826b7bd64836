"""A model whose stored code could do more than compute is refused before any of it runs."""

import zipfile

import pytest

import gmds
from fix.harness import fix, run_cases, start
from gmds.simulator.model_file import model_path, read_model
from support import FAULTS, FIXTURES

WRITE = 'torch.from_file("written", True, 4)'
# Name: a method to add to the default model, and what the refusal names.
METHODS = {
    "function": (f"def spy(self: SELF) -> Tensor:\n    return {WRITE}", "from_file"),
    "at loading": (
        f"def spy(self: SELF, x: Tensor={WRITE}) -> Tensor:\n    return x",
        "from_file",
    ),
    "method": ('def spy(self: SELF, x: Tensor) -> None:\n    return x.save("written")', "save"),
    "alias": ("def spy(self: SELF) -> None:\n    o = ops\n    return None", "ops."),
    "other space": ("def spy(self: SELF) -> None:\n    return ops.c10d.barrier()", "ops.c10d"),
    "by name": (
        'def spy(self: SELF) -> Tensor:\n    return getattr(torch, "from_" "file")("written")',
        "getattr",
    ),
    "state": ("def __setstate__(self: SELF, x: int) -> None:\n    return None", "__setstate__"),
}


def write_model(path, method):
    """The default model with one more method."""
    with zipfile.ZipFile(model_path("default")) as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            content = source.read(name)
            if name.endswith("fused.py"):
                method = method.replace("SELF", "__torch__.gmds.simulator.fused.FusedNetwork")
                assert b"  def decode(" in content
                content = content.replace(b"  def decode(", f"  {method}\n  def decode(".encode())
            target.writestr(name, content)


def test_the_fix_and_python_refuse_it(tmp_path):
    cases = {}
    for index, (name, (method, named)) in enumerate(METHODS.items()):
        write_model(tmp_path / f"{index}.pt", method)
        cases[name] = f"{start(data=FAULTS / 'net.data')}{fix(f'{index}.pt')}run 3"
        with pytest.raises(gmds.InputError, match=f"is refused: its stored code uses {named}"):
            read_model(tmp_path / f"{index}.pt")
    write_model(
        tmp_path / "sound.pt", "def twice(self: SELF, x: Tensor) -> Tensor:\n    return x + x"
    )
    cases["sound"] = f"{start(data=FAULTS / 'net.data')}{fix('sound.pt')}run 3"
    results = run_cases(cases, tmp_path)
    for name, (_, named) in METHODS.items():
        assert f"is refused: its stored code uses {named}" in results[name].errors[0]
    assert not results["sound"].errors[0]
    assert not (tmp_path / "written").exists()


@pytest.mark.parametrize(
    "path", [model_path("default"), model_path("paper"), FIXTURES / "model-v1" / "model.pt"]
)
def test_released_models_pass(path):
    assert read_model(path).weights
