"""One rule per sweep and, where a profile asks for it, one per share of a large sweep."""


scattergather:
    jobs_per_sweep=1,


MOST_JOBS = len(scatter.jobs_per_sweep("{scatteritem}"))

for each in study.sweeps(MOST_JOBS):
    for share in each.shares:

        rule:
            name:
                share.name
            input:
                each.after,
            output:
                temp(share.stamp),
            log:
                share.log,
            params:
                sweep=each.sweep,
                share=share.share,
            threads: each.threads
            resources:
                **each.resources,
            run:
                with session.jobs(params.sweep) as jobs:
                    jobs.share(params.sweep, params.share, MOST_JOBS, threads)

    rule:
        name:
            each.files.name
        input:
            each.inputs,
        output:
            store=directory(each.files.store),
            # As an output, it is waited for on a network file system.
            stamps=directory(each.files.stamps),
        log:
            each.files.log,
        params:
            sweep=each.sweep,
            shares=MOST_JOBS if each.shares else 1,
        threads: 1 if each.shares else each.threads
        # Figures then fill all cores together, instead of one at a time between sweeps.
        priority: 1
        resources:
            **each.resources,
        run:
            with session.jobs(params.sweep) as jobs:
                jobs.sweep(params.sweep, params.shares, threads)
