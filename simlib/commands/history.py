"""`simlib history`."""

import argparse

from simlib.commands.common import add_study_arguments, history_of, print_table
from simlib.history.changes import Changes
from simlib.history.records import History, Run, Unavailable
from simlib.utils.messages import count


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
    else:
        print(f"No run of {args.study} is recorded in {history.results_dir}.")
    return 0


def _changed(history: History, before: Run | None, this: Run) -> str:
    parts = [Changes(history, before, this).summary() if before else "the first run"]
    if failed := sum(history.version(version).failed for version in this.finished.values()):
        parts.append(f"{count(failed, 'point')} failed")
    if broken_off := set(this.unfinished) - set(this.skipped):
        parts.append(f"{count(len(broken_off), 'sweep')} not finished")
    if this.skipped:
        parts.append(f"{count(len(this.skipped), 'sweep')} not asked for")
    return "; ".join(parts)
