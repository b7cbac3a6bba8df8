"""Run a study: config/config.yaml, or the file given with --configfile."""

from pathlib import Path

from snakemake.utils import min_version

min_version("8.25")

from simlib.workflow.session import Session, as_rst

session = Session(workflow, Path(workflow.basedir, "config", "config.yaml"))
plan, jobs = session.plan, session.jobs


report: "workflow/report/workflow.rst"


rule all:
    default_target: True
    localrule: True
    input:
        plan.targets(),


include: "workflow/rules/sweeps.smk"
include: "workflow/rules/report.smk"


onstart:
    session.start()


onsuccess:
    session.finish()


onerror:
    session.finish()
