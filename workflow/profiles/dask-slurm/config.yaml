# Snakemake and the Dask scheduler stay on this host. Workers are Slurm jobs, more of them when
# there is more to do. Needs the extra `jobqueue`. See docs/how-to/clusters.md.
cores: 1
# The same keys in a study file, or after --config, take precedence.
default-resources:
  dask_cluster: slurm   # or pbs, sge, lsf
  dask_workers: 16      # at most this many jobs
  dask_cores: 1         # of each job
  dask_runtime: 60      # minutes
  # dask_mem_mb: 8000   # of a whole job; by default 2000 for each core
  # dask_queue: compute
  # dask_account: my_lab
  # dask_interface: ib0
