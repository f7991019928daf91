# A SLURM job for each worker.
kind: slurm
