"""See to the stores that a study finds in its results folder, which other studies may share."""

from collections.abc import Iterable
from contextlib import suppress

from simlib.errors import RunError
from simlib.history.records import History, Run
from simlib.storage import outdated
from simlib.utils.messages import say
from simlib.workflow.lock import locked
from simlib.workflow.plan import Plan, SweepFiles


def set_marks(plan: Plan) -> None:
    """Mark the study's stores that are out of date, and no others, whatever is to be run."""
    stale, current = [], []
    for name, job in plan.sweeps.items():
        is_marked = outdated.is_marked(job.store)
        if name not in plan.due_sweeps or job.is_whole():
            current += [job.store] * is_marked
        elif job.store.exists() and not is_marked and not _other_writer(plan, name):
            stale.append(job.store)
    if stale or current:
        with suppress(RunError, OSError), locked(plan.results_dir):  # Or another run sees to it.
            for store in stale:
                outdated.mark(store)
            for store in current:
                outdated.unmark(store)


def warn_of_overwriting(plan: Plan, due: Iterable[str]) -> None:
    """Name each store that is to be replaced, and that holds another study's different sweep."""
    for job in (plan.sweeps[name] for name in due if name in plan.sweeps):
        if job.store.exists() and not job.record() and (run := _other_writer(plan, job.sweep.name)):
            say(
                f"Warning: this replaces {job.store}, which {run.study} wrote with other contents; "
                "to keep both, rename one of the sweeps."
            )


def left_behind(plan: Plan) -> list[SweepFiles]:
    """Return the files of the sweeps that the study once had, and whose stores are still there."""
    names = {name for run in plan.history.latest_first() for name in run.sweeps}
    names -= {*plan.sweeps, *(name for run in _other_studies(plan) for name in run.sweeps)}
    found = (SweepFiles.named(name, plan.results_dir) for name in sorted(names))
    return [each for each in found if each.store.exists()]


def _other_writer(plan: Plan, sweep: str) -> Run | None:
    """Return another study's last run, if a store is as that left it and not as this study did."""
    if not (runs := [run for run in _other_studies(plan) if sweep in run.sweeps]):
        return None
    version = SweepFiles.named(sweep, plan.results_dir).last_record().get("version")
    if (own := plan.history.last()) and own.sweeps.get(sweep) == version:
        return None
    return next((run for run in runs if run.sweeps[sweep] == version), None)


def _other_studies(plan: Plan) -> list[Run]:
    others = (h for h in History.all_in(plan.results_dir) if h.folder != plan.history.folder)
    return [run for history in others if (run := history.last())]
