#!/bin/bash
# Keeps the scheduler off the login node. From a folder that holds run_on_slurm.py, with the environment active:
#   sbatch nephoclim.sbatch scenes.zarr --to products.zarr --jobs 4 --cores 8
# If time runs out, submit it again: finished work is kept.
#SBATCH --job-name=nephoclim-run
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --time=04:00:00
#SBATCH --output=nephoclim-%j.log

set -euo pipefail
exec python run_on_slurm.py "$@"
