#!/bin/sh
# Makes the paper model from runs of under 200 beads, with ν from 0.1 to 0.4. It continues where it
# was interrupted. docs/paper-preset.md compares the two budgets.
# Usage: [BUDGET=full] [LAUNCH="mpiexec -n 2"] recipes/paper.sh DIR, which writes DIR/paper.pt
set -eu
out=${1:?give the folder to write}

case ${BUDGET:-shipped} in
shipped)
  count=240 beads="64 150"
  budget="--epochs 24 --more-epochs 10 --itpo-trials 30 --search-runs 12 --set batch=2
    --set learning_rate=7e-4 --set decay=0.93 --set epochs_per_length=2.5 --set samples_per_run=1"
  # The network has learnt to count on ITPO, so few trials near its first weights will do.
  budget="$budget --range itpo_energy=0.04:0.09 --range itpo_learning_rate=0.05:0.2
    --range itpo_force=1e-4:0.003 --range itpo_pressure=1e-4:0.01"
  ;;
full)
  count=960 beads="150 199" budget=""
  ;;
*)
  echo "BUDGET must be shipped or full, not $BUDGET" >&2
  exit 2
  ;;
esac

runs() {
  name=$1
  shift
  ${LAUNCH:-} gmds dataset -o "$out/runs/$name" --beads $beads --poisson-range 0.1 0.4 \
    --strain 0.00106 "$@"
}

runs plain --seed 11 --count $count --kind displacement --kind stiffness --kind pruning
runs lennard-jones --seed 12 --count $((count / 15)) --kind perturbation
${LAUNCH:-} gmds tune "$out/runs" -o "$out/paper.pt" $budget
