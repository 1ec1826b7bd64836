#!/bin/sh
# The networks that the paper model is scored on, by their ν at step 50. Nothing is chosen on them.
# Usage: [LAUNCH="mpiexec -n 4"] recipes/paper-test-data.sh DIR
set -eu
out=${1:?give the folder to write}

runs() {
  name=$1
  shift
  ${LAUNCH:-} gmds dataset -o "$out/$name" --count 24 --beads 200 200 --strain 0.001 \
    --kind displacement --kind stiffness --kind pruning "$@"
}

runs outside --seed 8341 --poisson-range -0.6 0.1
runs inside --seed 8342 --poisson-range 0.1 0.4
