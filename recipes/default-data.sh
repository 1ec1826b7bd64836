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
runs solid --seed 6 --count 6 --kind displacement --kind stiffness --dimension 3
runs solid-shear --seed 7 --count 2 --dimension 3 --axis xz
runs shear --seed 8 --count 3 --kind displacement --kind pruning --axis xy
runs fixed-sides --seed 9 --count 1 --sides fixed
runs constant-volume --seed 10 --count 1 --sides volume
runs free-tilt --seed 11 --count 1 --tilt free
runs grips --seed 12 --count 4 --kind displacement --kind stiffness --grips 1.5
