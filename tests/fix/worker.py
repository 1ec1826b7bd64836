"""Runs many LAMMPS scripts in one MPI launch: python worker.py CASES.json RESULTS.json

Each case gets its own LAMMPS. A line `@name` records the state under that name. An error is caught
and recorded, and the case ends, unless a later line is `@recover`.
"""

import json
import os
import sys
from pathlib import Path

from mpi4py import MPI  # isort: skip
from lammps import LMP_STYLE_GLOBAL, LMP_TYPE_SCALAR, LMP_TYPE_VECTOR, lammps

WORLD = MPI.COMM_WORLD


def record(lmp):
    owned = lmp.extract_setting("nlocal")
    state = {"owned": WORLD.allgather(owned), "box": lmp.extract_box()[:5]}
    for name in ("id", "image", "x", "v", "f"):
        mine = lmp.numpy.extract_atom(name)[:owned].tolist() if owned else []
        state[name] = [row for rows in WORLD.allgather(mine) for row in rows]
    state["thermo"] = WORLD.bcast(lmp.last_thermo())
    if lmp.has_id("fix", "coarse"):
        state["nu"] = lmp.extract_fix("coarse", LMP_STYLE_GLOBAL, LMP_TYPE_SCALAR)
        state["vector"] = [
            lmp.extract_fix("coarse", LMP_STYLE_GLOBAL, LMP_TYPE_VECTOR, i) for i in range(8)
        ]
    return state


def run_case(lines, log):
    lmp = lammps(cmdargs=["-screen", "none", "-log", str(log), "-nocite"])
    lmp.set_show_error(False)
    states, error, failed = {}, "", False
    for line in lines:
        if line == "@recover":
            failed = False
        elif failed:
            continue
        elif line.startswith("@"):
            states[line[1:]] = record(lmp)
        else:
            try:
                lmp.command(line.replace("<rank>", str(WORLD.rank)))
            except Exception as failure:
                error, failed = str(failure), True
    lmp.close()
    text = log.read_text() if WORLD.rank == 0 else ""
    return {"states": states, "errors": WORLD.allgather(error), "log": text}


def main(cases_file, results_file):
    if "GMDS_TEST_PLUGIN" in os.environ:  # another build's folder
        os.environ["LAMMPS_PLUGIN_PATH"] = os.environ["GMDS_TEST_PLUGIN"]
    log, folder = results_file.with_suffix(".log"), Path.cwd()
    results = {}
    for name, lines in json.loads(cases_file.read_text()).items():
        os.chdir(folder)
        results[name] = run_case(lines, log)
    if WORLD.rank == 0:
        results_file.write_text(json.dumps(results))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
