import errno
import json
import sys

from gmds import parallel
from support import run

PROGRAM = """
import json, pathlib, time
from gmds import parallel

def work(item):
    if item == 0:  # ends only if the other rank gets all further items meanwhile
        while not pathlib.Path("last").exists():
            time.sleep(0.05)
    if item == 2:
        raise type("Unpicklable", (Exception,), {})("item 2")
    if item == 5:
        pathlib.Path("last").touch()
    return parallel.rank()

outcomes = parallel.spread(work, range(6))
try:
    parallel.on_root(lambda: open("missing"))
except FileNotFoundError:
    seen = [[o.value, o.error and str(o.error)] for o in outcomes]
    pathlib.Path(f"rank{parallel.rank()}").write_text(json.dumps(seen))
"""


def test_both_ranks_work_and_both_learn_of_a_failure(tmp_path):
    run(sys.executable, "-c", PROGRAM, ranks=2, cwd=tmp_path, timeout=60)
    first, second = (json.loads((tmp_path / f"rank{r}").read_text()) for r in range(2))
    assert first == second
    ranks, errors = zip(*first, strict=True)
    assert errors == (None, None, "Unpicklable: item 2", None, None, None)
    assert {ranks[i] for i in (1, 3, 4, 5)} == {1 - ranks[0]}


def test_a_full_disk_starts_no_further_item():
    started = []

    def work(item):
        started.append(item)
        if item:
            raise OSError(errno.EACCES if item == 1 else errno.ENOSPC, "failed")
        return "done"

    outcomes = parallel.spread(work, range(5))
    assert started == [0, 1, 2]
    assert outcomes[0].result() == "done"
    assert outcomes[4].error.errno == errno.ENOSPC
