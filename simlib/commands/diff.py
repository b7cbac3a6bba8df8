"""`simlib diff`."""

import argparse
import re
from collections.abc import Iterable

from simlib.commands.common import add_study_arguments, history_of
from simlib.errors import StudyError
from simlib.history.changes import Changes
from simlib.history.records import History, Unavailable

# Source files and a model's text outputs must not steer the terminal.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.description = (
        "Show the code, parameters, values and verdicts that differ between two runs. Nothing is\n"
        "computed. The status is 1 if values differ, and 2 if they cannot be compared."
    )
    parser.epilog = """examples:
  simlib diff study.yaml        the last two runs
  simlib diff study.yaml 3      run 3 and the last
  simlib diff study.yaml 3 5    the numbers are those of 'simlib history'
"""
    add_study_arguments(parser)
    parser.add_argument("old", nargs="?", type=int, metavar="RUN", help="the run to start from")
    parser.add_argument("new", nargs="?", type=int, metavar="RUN", help="the run to compare with")


def run(args: argparse.Namespace) -> int:
    """Print the differences."""
    history = history_of(args)
    numbers = history.numbers()
    if len(numbers) < 2 and args.old is None:
        known = "only one run" if numbers else "no run"
        raise StudyError(f"{args.study} has {known} in {history.results_dir}; a diff takes two")
    old = history.run(numbers[-2] if args.old is None else args.old)
    new = history.run(numbers[-1] if args.new is None else args.new)
    for each in (old, new):
        edits = f" to {', '.join(each.uncommitted)}" if each.uncommitted else ""
        print(f"{each.line()}{edits} ({each.date[:16].replace('T', ' ')})")
        for name in each.unfinished:
            what = "was not asked for" if name in each.skipped else "did not finish"
            earlier = history.last_with(name, each.number) if name in each.sweeps else None
            instead = f"; the results of run {earlier.number} stand in" if earlier else ""
            print(f"  It {what} {name}{instead}.")
        if not each.judged:
            print("  It did not judge the claims; earlier verdicts stand in.")
    changes = Changes(history, old, new)
    _section("Code and data", changes.code())
    _section("Study", changes.study())
    _section("Parameters", changes.parameters())
    lines, status = _values(history, changes)
    _section("Values", lines)
    _section("Verdicts", changes.claims())
    if status:
        return status
    if not changes.compared:
        print("\nNo values were compared: no sweep has results from both runs.")
        return 2
    others = ", ".join(changes.not_compared)
    print(f"\nNo value differs{f' in the sweeps compared. Not compared: {others}' * bool(others)}.")
    return 0


def _values(history: History, changes: Changes) -> tuple[list[str], int]:
    from simlib.history.results import dataset_of, manifest_of
    from simlib.history.values import Side, compare

    lines, status = [f"{name}: not compared" for name in changes.not_compared], 0
    for name, versions in changes.pairs.items():
        if versions[0].manifest == versions[1].manifest:
            continue
        sides = []
        try:
            for each, version in zip((changes.old, changes.new), versions, strict=True):
                manifest = manifest_of(history, version)
                given = [c.name for c in manifest.coordinates if c.is_given]
                dataset = dataset_of(history, manifest, f"run {each.number}")
                sides.append(Side(each.number, dataset, given))
        except Unavailable as error:
            lines.append(f"{name}: cannot be compared, since {error}")
            status = 2
            continue
        for line, moved in compare(*sides):
            lines.append(f"{name}: {line}".replace("\n", "\n    "))
            status = max(status, int(moved))
    return lines, status


def _section(title: str, lines: Iterable[str]) -> None:
    if shown := [f"  {_CONTROLS.sub('', line)}".rstrip() for line in lines]:
        print("", title, *shown, sep="\n")
