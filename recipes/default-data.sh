#!/bin/sh
# The runs that the default model is trained on: under 200 beads, with ν from 0.1 to 0.4.
# Usage: [LAUNCH="mpiexec -n 4"] recipes/default-data.sh DIR
set -eu
out=${1:?give the folder to write}

runs() {
  name=$1
  shift
  ${LAUNCH:-} gmds dataset -o "$out/$name" --beads 100 190 --poisson-range 0.1 0.4 "$@"
}

runs plain --seed 1 --count 20 --kind displacement --kind stiffness --kind pruning
runs lennard-jones --seed 2 --count 4 --kind perturbation
runs angles --seed 3 --count 4 --kind pruning --kind displacement --angle-stiffness 0.01
runs damp-2.5 --seed 4 --count 2 --kind displacement --kind stiffness --damp 2.5
runs damp-100 --seed 5 --count 2 --kind stiffness --kind displacement --damp 100
