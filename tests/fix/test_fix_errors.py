"""Each error names its cause, reaches every rank, and can be caught from Python."""

import json
import shutil
import struct
import zipfile

import numpy as np
import pytest

from fix.harness import LENNARD_JONES, assert_same, fix, run_cases, start
from support import FIXTURES, ROOT, run

MODEL = ROOT / "python" / "gmds" / "models" / "default.pt"


def attempt(command=None, before="", after="", later=""):
    return f"{start(before, after)}\n{command or fix('none')}\n{later}\nrun 3"


def option(words):
    return attempt(fix("none", words))


def beside(other):
    return attempt(later=f"fix other all {other}")


ERRORS = {
    "missing model": (attempt(fix("absent.pt")), "model file absent.pt does not exist"),
    "cut model": (attempt(fix("cut.pt")), "cut.pt is damaged or cut short"),
    "flipped bit": (attempt(fix("flipped.pt")), "flipped.pt is damaged"),
    "text as model": (attempt(fix("small.data")), "small.data is not a gmds model file"),
    "foreign model": (attempt(fix("foreign.pt")), "foreign.pt is not a gmds model file"),
    "newer model": (attempt(fix("newer.pt")), "has format 99, but this gmds reads formats up to 2"),
    "checkpoint": (attempt(fix("checkpoint.npz")), "is a training checkpoint, not a model file"),
    "no model": (attempt("fix coarse all gmds erate -1e-5"), "the model is missing"),
    "no rate": (option("axis y"), "axis needs erate"),
    "unknown keyword": (option("erate -1e-5 friction 3"), "unknown keyword friction"),
    "no value": (option("erate -1e-5 damp"), "the keyword damp needs a value"),
    "not a number": (option("erate fast"), "erate must be a number, not fast"),
    "damp": (option("erate -1e-5 damp 0"), "damp must be positive, not 0"),
    "axis": (option("erate -1e-5 axis z"), "in 2D, axis must be x, y or xy, not z"),
    "threads": (option("erate -1e-5 threads 0"), "threads must be a whole number from 1"),
    "itpo": (option("erate -1e-5 itpo off"), "need a model that predicts the whole acceleration"),
    "unknown device": (option("erate -1e-5 device tpu"), "unknown device tpu"),
    "absent device": (option("erate -1e-5 device cuda"), "device cuda is not available"),
    "timestep": (
        attempt(fix(), after="timestep 0.01"),
        "timestep 0.01 is outside the model's range: with damp 10 it takes steps from ",
    ),
    "paper's timestep": (
        attempt(fix("paper"), after="timestep 0.01"),
        "timestep 0.01 is outside the model's range: with damp 10 it takes only a step of 2",
    ),
    "shear of a rectangle": (option("erate 1e-5 axis xy"), "`change_box all triclinic`"),
    "press on fixed sides": (option("erate 1e-5 sides fixed press 1"), "press needs sides press"),
    "open end": (attempt(before="boundary f p p"), "that is non-periodic along x"),
    "open volume": (
        attempt(fix("none", "erate 1e-5 sides volume"), before="boundary p s p"),
        "needs a box that is periodic along every axis",
    ),
    "set force": (beside("setforce 1 NULL 0"), "use only zeros and NULLs"),
    "varying load": (
        attempt(later="variable ramp equal 1e-6*step\nfix other all addforce v_ramp 0 0"),
        "A load must be constant",
    ),
    "grip in a free box": (
        attempt(later="group grip id 2\nfix other grip move linear 0 0 0"),
        "fix move drives atom 2 along y, where the box is free",
    ),
    "sheared roller": (
        attempt(
            fix("none", "erate 1e-5 axis xy"),
            after="change_box all triclinic",
            later="fix other all setforce 0 NULL 0",
        ),
        "is held along x and free along y",
    ),
    "bond style": (
        attempt(after="bond_style gromos\nbond_coeff * 1 1"),
        "bond_style gromos is not supported",
    ),
    "part of a hybrid": (
        attempt(
            after=(
                "bond_style hybrid morse gromos\nbond_coeff * gromos 1 1\nbond_coeff 1 morse 1 1 1"
            )
        ),
        "bond_style gromos is not supported",
    ),
    "angle style": (
        attempt(after="angle_style cosine/delta\nangle_coeff * 1 60"),
        "angle_style cosine/delta is not supported",
    ),
    "pair style": (
        attempt(after="pair_style gauss 1\npair_coeff * * 1 1"),
        "pair_style gauss is not supported",
    ),
    "own special weights": (
        attempt(
            after=(
                "pair_style hybrid soft 1\npair_coeff * * soft 1\n"
                "special_bonds lj 0.5 1 1\npair_modify pair soft special lj 0.25 1 1"
            )
        ),
        "pair_modify pair ... special is not supported",
    ),
    "overstretched": (
        attempt(after="bond_style nonlinear\nbond_coeff * 1 1.15 0.01"),
        "a bond leaves the range of lengths in which its law is defined",
    ),
    **{
        f"paper and {what}": (
            attempt(fix("paper", words), before, f"timestep 2\n{after}"),
            f"and not for {what}",
        )
        for what, words, before, after in (
            ("3D", "erate -1e-5", "dimension 3", ""),
            ("shear", "erate 1e-5 axis xy", "", "change_box all triclinic"),
            ("sides", "erate -1e-5 sides volume", "", ""),
            ("held or loaded beads", "erate -1e-5", "", "fix other all addforce 1 0 0"),
            ("morse", "erate -1e-5", "", "bond_style morse\nbond_coeff * 1 1 1"),
        )
    },
    "no springs": (attempt(after="bond_style none"), "the fix needs bonds"),
    "exclusions": (
        attempt(after=f"{LENNARD_JONES}\nneigh_modify exclude type 1 2"),
        "neigh_modify exclude and include are not supported",
    ),
    "temperature": (option("erate -1e-5 temp 300"), "coarse steps are at zero temperature"),
    "breaking": (beside("bond/break 1 1 2.0"), "(style bond/break) breaks bonds"),
    "integrator": (beside("nve"), "fix other (style nve) is a second integrator"),
    "twice": (beside("gmds none erate 0"), "fix coarse is a fix gmds already"),
    "langevin": (beside("langevin 1 1 10 1"), "fix other (style langevin) is a thermostat"),
    "berendsen": (beside("temp/berendsen 1 1 10"), "(style temp/berendsen) is a thermostat"),
    "deform": (beside("deform 1 x erate -1e-5"), "fix other (style deform) also changes the box"),
    "extra force": (beside("gravity 1 vector 1 0 0"), "fix other (style gravity) changes forces"),
    "respa": (attempt(after="run_style respa 2 2"), "run_style respa is not supported"),
    "collapse": (option("erate -1e-5 press 1e12"), "did not converge"),
    "runaway": (
        attempt(after="velocity all set 100 0 0 units box"),
        "velocities, which `velocity all set 0 0 0` removes",
    ),
    "too fast for pairs": (
        attempt(after=f"{LENNARD_JONES}\nvelocity all set 2 0 0 units box"),
        "beads move by several pair cutoffs",
    ),
    "no box left": (option("erate -0.02"), "would take the strain to -2"),
    "dangling bond": (
        attempt(after="group gone id 2\ndelete_atoms group gone"),
        "names an atom that does not exist",
    ),
    "coinciding atoms": (
        attempt(after="set group all x 1 y 1"),
        "are at the same place",
    ),
    "newer restart": (
        f"read_restart newer.restart\n{fix('none')}",
        "holds format 3 of this fix, but this gmds reads formats up to 2",
    ),
}


def rewrite_model(path, change):
    with zipfile.ZipFile(MODEL) as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            content = change(name, source.read(name))
            if content is not None:
                target.writestr(name, content)


def as_newer(name, content):
    if name.endswith("gmds.json"):
        return json.dumps(json.loads(content) | {"format_version": 99})
    return content


@pytest.fixture(scope="module")
def bad_files(folder):
    model = MODEL.read_bytes()
    (folder / "cut.pt").write_bytes(model[: len(model) // 2])
    with zipfile.ZipFile(MODEL) as archive:
        weights = max((archive.read(n) for n in archive.namelist() if "/data/" in n), key=len)
    flipped = bytearray(model)
    flipped[model.index(weights) + 5] ^= 1
    (folder / "flipped.pt").write_bytes(flipped)
    rewrite_model(folder / "foreign.pt", lambda name, data: None if "gmds.json" in name else data)
    rewrite_model(folder / "newer.pt", as_newer)
    np.savez(folder / "checkpoint.npz", gmds_checkpoint=1)
    shutil.copy(MODEL, folder / "model0.pt")

    restart = bytearray((FIXTURES / "restart-v1" / "small.restart").read_bytes())
    # The fix's style name is followed by the length of its data, and then by the format.
    struct.pack_into("d", restart, restart.index(b"gmds\0") + 9, 3.0)
    (folder / "newer.restart").write_bytes(restart)


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.usefixtures("bad_files")
def test_errors_name_their_cause_on_every_rank(folder, ranks):
    errors = dict(ERRORS)
    if ranks > 1:
        on_one_rank = attempt(fix("model<rank>.pt"))
        errors["one rank"] = (on_one_rank, "on rank 1: model file model1.pt does not exist")
    results = run_cases({name: script for name, (script, _) in errors.items()}, folder, ranks)
    wrong = {
        name: results[name].errors
        for name, (_, words) in errors.items()
        if not all("fix gmds: " in error and words in error for error in results[name].errors)
    }
    assert not wrong


def test_a_run_goes_on_after_a_caught_error(folder):
    begin = f"{start()}\n{fix('none')}\nrun 2\n"
    cases = {
        "clean": f"{begin}run 2\n@end",
        "at set-up": f"{begin}fix nve all nve\nrun 2\n@recover\nunfix nve\nrun 2\n@end",
        "in a step": f"{begin}timestep 1e6\nrun 2\n@recover\ntimestep 100\nrun 2\n@end",
    }
    results = run_cases(cases, folder)
    for name in ("at set-up", "in a step"):
        assert "fix gmds: " in results[name].errors[0]
        assert_same(results[name]["end"], results["clean"]["end"])


def test_lmp_prints_the_error_and_stops(folder):
    (folder / "in.bad").write_text(beside("nve"))
    done = run("lmp", "-in", "in.bad", cwd=folder, status=1)
    assert "ERROR: fix gmds: fix other (style nve) is a second integrator" in done.stdout
