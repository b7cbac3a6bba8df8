"""`simlib status`."""

import argparse
from collections.abc import Mapping
from typing import Any, NamedTuple

from simlib.commands.common import add_study_arguments, print_table, study_of
from simlib.storage import outdated
from simlib.study.findings import findings, warnings_of
from simlib.study.inherit import fit_in
from simlib.workflow.lock import is_running
from simlib.workflow.plan import Plan, SweepJob
from simlib.workflow.stores import left_behind


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.description = "Tell how many points of each sweep are done. Safe while a run is going."
    parser.epilog = "example:\n  simlib status study.yaml\n"
    add_study_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Print the state of each sweep."""
    plan = Plan(study_of(args))
    states = [_stored(job) if job.is_whole() else cached_state(job) for job in plan.sweeps.values()]
    print_table(
        ("sweep", "points", "done", "failed", "to do", "store"),
        [
            (name, s.points, s.done, s.failed, s.points - s.done - s.failed, s.store)
            for name, s in zip(plan.sweeps, states, strict=True)
        ],
    )
    for name, state in zip(plan.sweeps, states, strict=True):
        for remark in filter(None, state.remarks):
            print(f"{name}: {remark}")
        if state.store == "out of date" and outdated.is_marked(store := plan.sweeps[name].store):
            print(f"{name}: {store} is from an earlier run, and stays until a new one is whole")
    for each in left_behind(plan):
        print(f"{each.store} is of a sweep that the study no longer has; no run updates it.")
    if is_running(plan.results_dir):
        print(f"A run is using {plan.results_dir}.")
    return 0


class _State(NamedTuple):
    """`points` does not count those that are excluded."""

    points: int
    done: int
    failed: int
    store: str
    remarks: list[str]


def _stored(job: SweepJob) -> _State:
    sweep, failed = job.sweep, job.failed()
    points, remarks = sweep.size - sweep.left_out, []
    if sweep.is_adaptive:
        from simlib.storage.store import NOT_RUN, open_store

        store = open_store(job.store)
        points, remarks = int((store["status"] != NOT_RUN).sum()), _findings(store.attrs)
    state = "has failed points" if failed else "up to date"
    return _State(points, points - failed, failed, state, remarks)


def cached_state(job: SweepJob) -> _State:
    """Count the points of a sweep that the cache has."""
    import numpy as np

    from simlib.adaptive.resolve import so_far
    from simlib.scheduling.logs import last_failures
    from simlib.storage.cache import PointCache
    from simlib.storage.reasons import why
    from simlib.study.points import Points

    sweep, state = job.sweep, "out of date" if job.store.exists() else "not written"
    known = so_far(sweep, job.results_dir) if sweep.is_adaptive else sweep
    cache = PointCache(job.results_dir, sweep.model.code, sweep.policy.isolate)
    if known is None:
        source = job.upstream
        remarks = [f"waits for {source.sweep.name}"] if source and not source.is_whole() else []
        if not remarks and job.store.exists():
            remarks = [why(job.results_dir, sweep, cache, Points.of_sweep(sweep).keys())]
        return _State(sweep.size - sweep.left_out, 0, 0, state, remarks)
    keys = np.delete(Points.of_sweep(known).keys(), np.array(known.excluded, dtype=int))
    missing = keys[cache.locate(keys).block < 0]
    converged = known.attrs.get("refine", {}).get("converged")
    points = (known if converged else sweep).size - known.left_out
    remarks = _findings(known.attrs, " so far")
    remarks.append(why(job.results_dir, known, cache, missing) if len(missing) else "")
    failed = len(last_failures(cache, job.results_dir, missing))
    return _State(points, len(keys) - len(missing), failed, state, remarks)


def _findings(attrs: Mapping[str, Any], when: str = "") -> list[str]:
    if not attrs.get("refine", {}).get("converged", True) and not when:
        return ["the budget ran out before the tolerance was reached"]
    if "infer" in attrs and fit_in(attrs).get("unfinished"):
        return []
    return findings(attrs, when) + [f"warning: {warning}" for warning in warnings_of(attrs)]
