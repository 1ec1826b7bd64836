#!/bin/sh
# Makes the shipped default model again, in about ten minutes on one core.
# Usage: [LAUNCH="mpiexec -n 4"] recipes/default-model.sh DIR
# To ship the result, copy DIR/default.pt to python/gmds/models/.
set -eu
out=${1:?give the folder to write}

"$(dirname "$0")/default-data.sh" "$out/runs"
${LAUNCH:-} gmds train "$out/runs" --preset fast -o "$out/default.pt"
