"""Keep the record of a run up to date, from the stamps of its jobs.

`begin` notes what is known at the start, in a file that jobs in other processes can read. After
each job, `update` writes the record if anything has changed by then. So a figure can name its run,
and a run that is killed is on record as far as it got.
"""

import dataclasses
import json
import threading
from collections.abc import Collection
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from simlib.errors import RunError
from simlib.history import attempts, studies
from simlib.history.git import Checkout, checkout_of
from simlib.history.records import History, Run, Unavailable
from simlib.history.versions import save_sources
from simlib.source.code import fingerprint_in
from simlib.utils import files
from simlib.utils.hashing import digest
from simlib.workflow.plan import Plan, SweepFiles

_lock = threading.Lock()


def begin(plan: Plan, sweeps: Collection[str], due: Collection[str]) -> None:
    """Start a run, under the folder's lock. Of the study's `sweeps`, it is to make those `due`."""
    try:
        _begin(plan, sweeps, due)
    except OSError as error:
        raise RunError(f"cannot write in {plan.results_dir}: {error.strerror or error}") from None


def _begin(plan: Plan, sweeps: Collection[str], due: Collection[str]) -> None:
    history, path = plan.history, plan.study.path
    studies.register(plan.results_dir, path, plan.suffix)
    others = [name for name in sweeps if name not in due]
    number = max(history.numbers(), default=0) + 1
    models = [job.sweep.model for name, job in plan.sweeps.items() if name in due]
    attempts.begin(history, number, (model.code.fingerprint for model in models))
    start = {
        "number": number,
        "date": datetime.now().astimezone().isoformat(timespec="seconds"),
        "study_text": history.put(path.read_bytes()) if path.is_file() else "",
        "checkout": checkout_of(path.parent),
        "sweeps": list(sweeps),
        "left_outdated": [
            n for n in others if not (n in plan.sweeps and plan.sweeps[n].is_whole())
        ],
    }
    files.write(_start_file(history), json.dumps(start).encode())


def update(plan: Plan, *, reporting: bool = False) -> str:
    """Record the run if it has changed something. Return the line that names the present results.

    A job that is `reporting` uses the code of figures and claims, which then counts too.
    """
    history = plan.history
    with _lock:
        try:
            start = json.loads(_start_file(history).read_bytes())
        except (OSError, ValueError):
            return ""
        before, own = _run(history, start["number"] - 1), _run(history, start["number"])
        run = _as_it_stands(plan, start, own or before or Run(0), reporting)
        if own or _differs(before or Run(0), run):
            history.save(dataclasses.replace(run, uncommitted=_uncommitted(plan, start, run)))
            before = _run(history, run.number)
        return before.line() if before else ""


def end(plan: Plan) -> None:
    """Complete the record."""
    with suppress(OSError):  # On a full disk, the job's own message says more.
        update(plan)
        files.remove(_start_file(plan.history))
        attempts.end(plan.history, _finished(plan.history))


def _finished(history: History) -> set[str]:
    """Return the fingerprints of the sweeps that the last record has as finished."""
    with suppress(Unavailable):
        if run := history.last():
            folders = (f for each in run.finished.values() for f in history.version(each).cache)
            return set(map(fingerprint_in, folders))
    return set()


def _as_it_stands(plan: Plan, start: dict[str, Any], last: Run, reporting: bool) -> Run:
    stamps = {n: SweepFiles.named(n, plan.results_dir).last_record() for n in start["sweeps"]}
    made = {
        name: stamp["version"]
        for name, stamp in stamps.items()
        if "version" in stamp and name not in start["left_outdated"]
    }
    known, claims = last.sweeps | made, plan.claims.last_record()
    verdicts = claims.get("verdicts", last.verdicts)
    run = dataclasses.replace(
        last,
        number=start["number"],
        date=start["date"],
        study=plan.study.path.name,
        study_text=start["study_text"],
        commit=Checkout(*start["checkout"]).commit,
        sweeps={name: known[name] for name in stamps if name in known},
        unfinished=[name for name in stamps if name not in made],
        skipped=start["left_outdated"],
        verdicts=verdicts,
        judged=not verdicts or bool(claims and claims.get("sweeps", {}).items() <= made.items()),
    )
    if not reporting:
        return run
    scripts = [section.script.code.sources for section in plan.sections if section.script]
    sources = [file for script in scripts for file in script.modules.values()]
    return dataclasses.replace(
        run,
        report_key=digest(repr(sorted({section.key for section in plan.sections})).encode()),
        report_files=save_sources(plan.history, plan.study.path.parent, sources),
    )


def _differs(before: Run, run: Run) -> bool:
    finished = set(before.unfinished) - set(run.unfinished)
    parts = [(each.sweeps, each.verdicts, each.report_key) for each in (before, run)]
    return bool(finished) or parts[0] != parts[1] or (run.judged and not before.judged)


def _uncommitted(plan: Plan, start: dict[str, Any], run: Run) -> list[str]:
    if not run.commit:
        return []
    used = plan.history.files_of(run)
    code = [name for name, content in used.items() if plan.history.has(content)]
    return Checkout(*start["checkout"]).uncommitted(plan.study.path.parent, code, used)


def _run(history: History, number: int) -> Run | None:
    with suppress(Unavailable):
        return history.run(number)
    return None


def _start_file(history: History) -> Path:
    return history.folder / "started"
