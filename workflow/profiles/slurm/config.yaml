# One Slurm job per sweep, or several for a large one; each uses the cores that it is given.
# Needs the extra `slurm` and a disk that the nodes share. See docs/how-to/clusters.md.
executor: slurm
jobs: 32
latency-wait: 60
# A job that loses its node, or meets its time limit, goes on from the points that it has saved.
retries: 2
# Cores per job. A sweep's `resources` can ask for fewer, and for other memory and time.
max-threads: 4
default-resources:
  mem_mb: 1000 + 1500 * threads
  runtime: 60
  # slurm_partition: compute
  # slurm_account: my_lab
set-scatter:
  jobs_per_sweep: 8
