# Snakemake loads this by itself, through the link `profiles` beside the Snakefile, and also
# together with any --profile.

# Jobs are threads of one process, which share their imports and their Dask workers.
force-use-threads: true
scheduler: greedy
# A sweep that cannot be finished does not stop the others.
keep-going: true
# Stamps named by content hashes decide what is out of date.
rerun-triggers: [mtime]
# Every output appears in one step and its stamp comes last, so none is ever incomplete.
ignore-incomplete: true
# simlib locks the results folder with a lock that a killed run cannot leave behind.
nolock: true
