#!/bin/bash
# A Slurm job on a cluster's own MPI:  sbatch scripts/cluster.sbatch CASE.toml OUT [OPTIONS...]
# Submit it again to go on after the time limit. docs/installation.md sets up the environment.
#SBATCH --job-name=tdt-fem
#SBATCH --nodes=1
#SBATCH --ntasks=16
#SBATCH --cpus-per-task=1
#SBATCH --time=04:00:00
set -eo pipefail

# Load the modules that DOLFINx and mpi4py were built with. The names differ between sites.
# module load openmpi fenics-dolfinx/0.11
source "${TDT_FEM_ENV:-$HOME/tdt-fem-env}/bin/activate"

usage="usage: sbatch cluster.sbatch CASE.toml OUT [OPTIONS...]"
case_file=${1:?$usage}
out=${2:?$usage}
shift 2

# Every node has to be able to write here.
export TDT_FEM_CACHE=${TDT_FEM_CACHE:-${SCRATCH:-$HOME}/tdt-fem-cache}

# Ends the job if, for one, mpiexec belongs to another MPI than mpi4py.
tdt-fem doctor

# --resume starts afresh in a new folder, and from the last checkpoint otherwise.
mpiexec -n "${SLURM_NTASKS:?submit this with sbatch}" \
    tdt-fem run "$case_file" --out "$out" --resume --no-plots "$@"
echo "Draw the results with: tdt-fem plot $out"
