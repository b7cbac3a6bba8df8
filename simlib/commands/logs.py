"""`simlib logs`."""

import argparse
import re

from simlib.commands.common import add_study_arguments, study_of
from simlib.errors import unknown
from simlib.utils.messages import count


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.description = "Show what a sweep's points printed, and the tracebacks of failed points."
    parser.epilog = """examples:
  simlib logs study.yaml cell
  simlib logs study.yaml cell --failed
  simlib logs study.yaml cell --point gain=2.5
"""
    add_study_arguments(parser)
    parser.add_argument("sweep", metavar="SWEEP", help="the sweep's name")
    parser.add_argument("--failed", action="store_true", help="only the points that failed")
    parser.add_argument(
        "--point", metavar="NAME=VALUE", action="append", default=[], help="only such points"
    )


def run(args: argparse.Namespace) -> int:
    """Print the log of each point's present result."""
    from simlib.scheduling.logs import logs_of

    study = study_of(args)
    if args.sweep not in study.sweeps:
        raise unknown("sweep", args.sweep, study.sweeps)
    entries = [
        entry
        for entry in logs_of(study.sweeps[args.sweep], study.results_dir)
        if (entry.error or not args.failed) and all(_has(entry.place, p) for p in args.point)
    ]
    for entry in entries:
        print(entry.shown())
    print(f"{count(len(entries), 'point')} with a log." if entries else "No such point has a log.")
    return 0


def _has(place: str, wanted: str) -> bool:
    name, _, value = wanted.partition("=")
    found = re.search(rf"(?:^|, ){re.escape(name.strip())}=(.*?)(?:, [\w.]+=|$)", place)
    if found is None:
        return False
    try:
        return float(found[1]) == float(value)
    except ValueError:
        return found[1].strip("'\"").lower() == value.strip().lower()
