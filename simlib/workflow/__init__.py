"""What the Snakemake rules call: the plan of a study, and its jobs.

`session.Session` is the way in, made by the Snakefile. `arguments` finds the study, `plan` names
each job's files and stamp, `rules` says what the rules declare, and `jobs` has their bodies.
`drawing` has the processes that make the report.
"""
