"""Figures, the claims table and the report. These rules read stores only."""

for job in study.figures:

    rule:
        name:
            job.name
        localrule: True
        input:
            [sweep.store for sweep in job.reads],
        output:
            png=report(
                job.paths[0],
                caption="../report/figure.rst",
                category=without_wildcards(job.section.title),
                labels={"Figure": without_wildcards(job.figure.title)},
            ),
            others=job.paths[1:],
        log:
            job.log,
        params:
            caption=without_wildcards(as_rst(job.figure.caption)),
            job=job.name,
        run:
            with session.jobs() as jobs:
                jobs.figure(params.job)


rule claims:
    localrule: True
    input:
        study.judged,
    output:
        table=report(plan.table, caption="../report/claims.rst", category="Claims"),
    log:
        plan.claims.log,
    run:
        with session.jobs() as jobs:
            jobs.claims()


rule report:
    localrule: True
    input:
        study.stores,
        study.drawn,
        plan.table,
    output:
        page=plan.page,
    log:
        plan.report.log,
    run:
        with session.jobs() as jobs:
            jobs.report()
