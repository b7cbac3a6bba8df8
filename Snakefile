"""Run a study: config/config.yaml, the file given with --configfile, or a module's config."""

from snakemake.utils import min_version

min_version("8.25")

from simlib.workflow.session import Session, as_rst, without_wildcards

session = Session.of(workflow)
study, plan = session.rules, session.rules.plan

if session.is_module:
    # Earlier releases lose the names of a module's rules.
    min_version("9.12")
else:

    report: "workflow/report/workflow.rst"


rule all:
    default_target: not session.is_module
    localrule: True
    input:
        study.targets,


include: "workflow/rules/sweeps.smk"
include: "workflow/rules/report.smk"
