#!/bin/bash
# Runs in.large under Slurm. Submit it again after a time-out, and it continues.
#
#   sbatch large.sbatch network.data 50
#
#SBATCH --job-name=gmds
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=16
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=1G
#SBATCH --time=00:30:00
set -euo pipefail

# Activate the environment that holds gmds here. For the cluster's own LAMMPS, load its module and
# set LAMMPS_PLUGIN_PATH instead (docs/own-lammps.md), and launch with srun if the site prefers it.

export OMP_NUM_THREADS="${SLURM_CPUS_PER_TASK:-1}"

resume=0
if compgen -G "large.*.restart" > /dev/null; then resume=1; fi

mpiexec -n "$SLURM_NTASKS" lmp -in in.large -log "log.large.$SLURM_JOB_ID" \
  -var data "${1:-network.data}" -var copies "${2:-50}" -var resume "$resume"
