"""What several commands share."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from simlib.history.records import History
from simlib.models.catalog import built_in_models
from simlib.study.study import Study, load_study, read_study


def add_study_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the study file and the option that overrides its results folder."""
    parser.add_argument("study", type=Path, metavar="STUDY", help="the study file")
    parser.add_argument("--results-dir", metavar="DIR", help="instead of the study's results_dir")


def study_of(args: argparse.Namespace, path: Path | None = None) -> Study:
    """Load the study that the arguments name, or the one at `path`."""
    overrides = {"results_dir": args.results_dir} if args.results_dir else {}
    return load_study(path or args.study, built_in_models(), overrides)


def history_of(args: argparse.Namespace) -> History:
    """Return the history of the study that the arguments name, whose models need not load."""
    overrides = {"results_dir": args.results_dir} if args.results_dir else {}
    settings = read_study(args.study, overrides).settings
    return History.of(settings.results_path, args.study)


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print aligned columns. A very long cell pushes its own row along and no other."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [
        max((len(c) for c in column if len(c) <= 40), default=0)
        for column in zip(*cells, strict=True)
    ]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
