"""What the fix sends in ten steps on two ranks, and from that the estimate of docs/clusters.md."""

import math
import re
import subprocess
from pathlib import Path

from networks import network_file
from scaling import fix_words
from timing import BIN, table, timed

FOLDER = Path("build/bench").resolve()
BEADS, RANKS = 50_000, 1000
LATENCY, BANDWIDTH = 2e-6, 1e10  # assumed: seconds per message, and bytes per second
NEIGHBOURS = 8  # of a rank in a plane


def counted(words: list[object], library: Path) -> list[int]:
    """Sums and their bytes, and halo exchanges and theirs."""
    output = timed(
        "/usr/bin/env", f"LD_PRELOAD={library}", BIN / words[0], *words[1:], ranks=2
    ).output
    return list(map(int, re.findall(r"COUNTED (.*)", output)[0].split()))


def efficiency(counts: list[int], per_bead: float, beads_per_rank: int) -> float:
    """On two ranks a halo is two lines across the box. On many it is four sides of a square."""
    sums, summed, exchanges, exchanged = counts
    halo = exchanged * 2 * math.sqrt(beads_per_rank / BEADS)
    waiting = math.ceil(math.log2(RANKS) + 1) * (sums * LATENCY + summed / BANDWIDTH)
    waiting += exchanges * NEIGHBOURS * LATENCY + halo / BANDWIDTH
    return per_bead * beads_per_rank / (per_bead * beads_per_rank + waiting)


def main() -> None:
    data, library = network_file(FOLDER, "jammed", BEADS), FOLDER / "count_messages.so"
    source = Path(__file__).with_name("count_messages.c")
    subprocess.check_call(
        ["cc", "-shared", "-fPIC", f"-I{BIN.parent}/include", source, "-o", library]
    )
    rows = []
    for title, rate, model in (
        ("`default`, rate 1e-5", 1e-5, "default"),
        ("`none`, rate 1e-9", 1e-9, "none"),
    ):
        words = fix_words(data, rate, model)
        counts = counted(words, library)
        loop = float(re.findall(r"Loop time of (\S+)", timed(*words).output)[-1])
        shares = (efficiency(counts, loop / BEADS, each) for each in (500, 5000, 50_000))
        sizes = [counts[0], round(counts[1] / counts[0]), counts[2], round(counts[3] / counts[2])]
        rows.append([title, *sizes, ", ".join(f"{share:.0%}" for share in shares)])
    estimate = f"Estimated efficiency on {RANKS} ranks of 500, 5000, 50,000 beads"
    print(table(["Run", "Sums", "Bytes each", "Exchanges", "Bytes each", estimate], rows))


if __name__ == "__main__":
    main()
