"""The ways of reaching 1% strain in the real `lmp`, and what one run of each costs and gives."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from timing import timed

from gmds import Network

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
STRAIN = 0.01

# The loosest tolerance that leaves ν within 0.001 of the static answer.
STATIC = """
include setup.lmp
change_box all x scale $(1-v_strain) remap
fix static all box/relax y 0.0
minimize 0.0 1.0e-3 100000 1000000
print "RESULT poisson_ratio $(v_nu:%.8f)"
"""
LAST_FRAME = '\nwrite_dump all custom "{dump}" xsu ysu modify sort id format float %.17g\n'


@dataclass(frozen=True)
class Method:
    kind: str  # "MD", "minimize", or a model of the fix
    step: float = 1.0
    piston_damp: float = 1000.0
    share: float = 1.0  # of the strain that is run; the loop time is scaled up from there
    guarded: bool = False  # for a step that may be unstable
    angles: bool = False

    def script(self) -> str:
        if self.kind == "minimize":
            return STATIC
        script = (REFERENCE / ("in.reference" if self.kind == "MD" else "in.gmds")).read_text()
        return guarded(script) if self.guarded else script


def guarded(script: str) -> str:
    """An unstable run would otherwise fill the memory with ghosts."""
    guard = "variable bad equal lx*ly*lz>2*$(lx*ly*lz)\nfix guard all halt 1 v_bad > 0 error hard\n"
    return script.replace("\nrun ", f"\n{guard}run ")


def molecular_dynamics(step: float) -> Method:
    """The barostat must slow down as the step grows, to stay stable."""
    return Method("MD", step, piston_damp=max(1000, 25000 * step))


class Outcome(NamedTuple):
    loop: float
    process: float
    megabytes: float
    ratio: float
    displacement: np.ndarray | None


def compress(method: Method, data: Path, *, ranks: int = 1, threads: int = 1) -> Outcome:
    script, dump = data.with_name("in.bench"), data.with_name("last.lammpstrj")
    script.write_text(method.script() + LAST_FRAME.format(dump=dump))
    variables = {
        "data": data,
        "model": method.kind,
        "dt": method.step,
        "pdamp": method.piston_damp,
        "strain": STRAIN * method.share,
    }
    if method.angles:  # between short segments, so that few ghosts will do
        variables |= {"style": "angle", "angles": 1, "ghost": 1.3}
    words = [word for item in variables.items() for word in ("-var", *item)]
    done = timed(
        "lmp", "-in", script, "-log", "none", *words, ranks=ranks, threads=threads, cwd=REFERENCE
    )
    loop = float(re.findall(r"Loop time of (\S+)", done.output)[-1])
    ratio = float(re.findall(r"^RESULT poisson_ratio (\S+)", done.output, re.MULTILINE)[-1])
    whole = loop / method.share
    moved = _displacement(dump, data) if method.share == 1 else None
    return Outcome(whole, done.seconds - loop + whole, done.megabytes, ratio, moved)


def _displacement(dump: Path, data: Path) -> np.ndarray:
    """Non-affine. A jammed network is at rest as it is drawn."""
    network = Network.read(data)
    start = ((network.positions - network.origin) / network.box).numpy()
    moved = np.loadtxt(dump, skiprows=9) - start
    moved -= moved.round()
    return (moved - moved.mean(axis=0)) * network.box.numpy()
