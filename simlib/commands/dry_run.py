"""What `simlib run -n` prints."""

from collections.abc import Collection, Iterator
from pathlib import Path

from simlib.commands.status import cached_state
from simlib.utils.messages import count
from simlib.workflow.plan import Plan, SweepJob


def lines_of(plan: Plan, due: Collection[Path]) -> Iterator[str]:
    """Describe the jobs that would make the files in `due`."""
    for name, job in plan.sweeps.items():
        if job.store in due:
            yield from (f"{name}: {line}" for line in _sweep_lines(job) if line)
    if figures := sum(job.paths[0] in due for job in plan.figures):
        yield f"figures: would draw {figures:,} of {len(plan.figures):,}"
    if plan.table in due:
        yield f"claims: would write {plan.table}"
    if plan.page in due:
        yield f"report: would write {plan.page}"


def _sweep_lines(job: SweepJob) -> list[str]:
    state = cached_state(job)
    points, missing = count(state.points, "point"), state.points - state.done
    if not missing:
        return [f"{points}, all cached; would write {job.store}"]
    # A fit may end early, or come to points that are cached.
    line = f"{points}, would compute {'up to ' * job.sweep.is_adaptive}{missing:,}"
    line += f"; {job.failed():,} failed last time" * bool(job.failed())
    return [line, *state.remarks]
