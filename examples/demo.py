"""Make a network, design it to ν = −0.3, and compress the design with and without `fix gmds`."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "demo")
folder.mkdir(exist_ok=True)
script = Path(__file__).resolve().parent / "lammps" / "in.compress"


def run(program: str, *arguments: str) -> str:
    print("$", shlex.join([program, *arguments]), file=sys.stderr)
    command = [Path(sys.executable).with_name(program), *arguments]
    return subprocess.check_output(command, cwd=folder, text=True)


run("gmds", "network", "--nodes", "200", "--seed", "0", "-o", "net.data")
result = json.loads(
    run("gmds", "design", "net.data", "--poisson", "-0.3", "-o", "design", "--json")
)
log = run("lmp", "-in", str(script), "-var", "data", "design/network.data")

ratios = {
    "before": result["initial"]["poisson_ratio"],
    "target": -0.3,
    "predicted": result["predicted"]["poisson_ratio"],
    "LAMMPS MD": result["validated"]["poisson_ratio"],
    "fix gmds": float(log.split("Poisson ratio")[-1].split()[0]),
}
print("\nPoisson's ratio at 1% strain")
print("".join(f"{title:>12}" for title in ratios))
print("".join(f"{ratio:12.4f}" for ratio in ratios.values()))
print(f"\nOpen {folder / 'design' / 'report.html'} to see the design.")
