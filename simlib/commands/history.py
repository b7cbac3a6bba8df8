"""`simlib history`."""

import argparse
from pathlib import Path

from simlib.commands.common import add_study_arguments, history_of, print_table
from simlib.history.changes import Changes
from simlib.history.git import checkout_of
from simlib.history.records import History, Run, Unavailable
from simlib.utils.hashing import digest_file, status_of
from simlib.utils.messages import count
from simlib.utils.ownership import SIMLIB_FOLDER


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.description = (
        "List the runs of a study that changed something. A + after a commit means that the run\n"
        "used files with uncommitted changes."
    )
    parser.epilog = "example:\n  simlib history study.yaml\n"
    add_study_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Print a row for each run."""
    history, rows, before = history_of(args), [], None
    for number in history.numbers():
        try:
            this = history.run(number)
            commit = (this.commit[:7] or "-") + "+" * bool(this.uncommitted)
            date = this.date[:16].replace("T", " ")
            rows.append((number, date, commit, _changed(history, before, this)))
            before = this
        except Unavailable as error:
            rows.append((number, "", "", str(error)))
    if rows:
        print_table(("run", "date", "commit", "what changed"), rows)
        if before and (later := _committed_since(history, before, args.study.parent)):
            print(f"Commit {later[:7]} holds the files of run {before.number} as it used them.")
    else:
        print(f"No run of {args.study} is recorded in {history.results_dir}.")
    return 0


def _committed_since(history: History, run: Run, folder: Path) -> str:
    """Return the present commit, if it has a run's files and the run's own commit does not."""
    if run.commit and not run.uncommitted:
        return ""
    checkout, used = checkout_of(folder), history.files_of(run)
    code = [name for name, state in used.items() if history.has(state)]
    if not checkout.commit or checkout.uncommitted(folder, code, used):
        return ""
    for name, state in used.items():
        path = (Path(SIMLIB_FOLDER).parent if name.startswith("simlib/") else folder) / name
        try:
            if name in code:
                is_same = path.read_bytes() == history.get(state)
            else:
                is_same = status_of(str(path)) == state or digest_file(path) == state
        except OSError:
            return ""
        if not is_same:
            return ""
    return checkout.commit


def _changed(history: History, before: Run | None, this: Run) -> str:
    parts = [Changes(history, before, this).summary() if before else "the first run"]
    if failed := sum(history.version(version).failed for version in this.finished.values()):
        parts.append(f"{count(failed, 'point')} failed")
    if broken_off := set(this.unfinished) - set(this.skipped):
        parts.append(f"{count(len(broken_off), 'sweep')} not finished")
    if this.skipped:
        parts.append(f"{count(len(this.skipped), 'sweep')} not asked for")
    return "; ".join(parts)
