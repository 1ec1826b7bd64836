#!/bin/sh
# The runs that models are compared on. No shipped model is trained or tuned on these seeds.
# Usage: [LAUNCH="mpiexec -n 4"] recipes/held-out-data.sh DIR
set -eu
out=${1:?give the folder to write}

runs() {
  name=$1
  shift
  ${LAUNCH:-} gmds dataset -o "$out/$name" --count 24 --beads 200 200 \
    --kind displacement --kind stiffness --kind pruning "$@"
}

runs outside --seed 9001 --poisson-range -0.6 0.1
runs inside --seed 9002 --poisson-range 0.1 0.4
