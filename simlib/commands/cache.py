"""`simlib cache`."""

import argparse
import json
import sys
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from simlib.commands.common import add_study_arguments, print_table, study_of
from simlib.errors import StudyError
from simlib.history import attempts
from simlib.history.records import History, Run, Unavailable, Version
from simlib.source.code import fingerprint_in
from simlib.source.loading import Model
from simlib.utils import files
from simlib.utils.messages import count
from simlib.workflow.lock import locked

if TYPE_CHECKING:
    from simlib.study.points import Points

_RECENT_RUNS = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.description = (
        "Show the size of the point cache, by version of each model. Nothing is deleted unless\n"
        "you ask: --prune deletes the versions that no study named here, no store and no recent\n"
        "run uses. On a terminal it asks first."
    )
    parser.epilog = """examples:
  simlib cache study.yaml
  simlib cache study.yaml --prune --keep-runs 1
  simlib cache study.yaml other.yaml --prune    two studies that share a results_dir
"""
    add_study_arguments(parser)
    parser.add_argument("others", nargs="*", type=Path, metavar="OTHER", help="more study files")
    parser.add_argument("--prune", action="store_true", help="delete what is listed as unused")
    parser.add_argument(
        "--keep-runs",
        type=int,
        default=_RECENT_RUNS,
        metavar="N",
        help=f"keep what each study's last N runs need (default: {_RECENT_RUNS})",
    )
    parser.add_argument("-y", "--yes", action="store_true", help="prune without asking")


def run(args: argparse.Namespace) -> int:
    """List the cache, and prune it if asked to."""
    from simlib.study.points import Points

    if args.keep_runs < 0:
        raise StudyError(f"--keep-runs: {args.keep_runs} is not allowed (allowed: at least 0)")
    studies = [study_of(args, path) for path in (args.study, *args.others)]
    results_dir = studies[0].results_dir
    if not (results_dir / "cache").is_dir():
        print(f"There is no cache in {results_dir} yet: 0 B.")
        return 0
    with locked(results_dir) if args.prune else nullcontext():
        used: dict[str, str] = {}
        older = {}
        for history in History.all_in(results_dir):
            for fingerprint, run_name, is_recent in _in_runs(history, args.keep_runs):
                older[fingerprint] = f"unused since {run_name}"
                used |= {fingerprint: f"kept for {run_name}"} if is_recent else {}
            for fingerprint in _in_attempts(history, args.keep_runs):
                used.setdefault(fingerprint, "kept for an unfinished run")
        used |= dict.fromkeys(_in_stores(results_dir), "used by a store")
        for sweep in (sweep for study in studies for sweep in study.sweeps.values()):
            used |= dict.fromkeys(_versions(sweep.model, Points.of_sweep(sweep)), "in use")
        rows, total, unused = [], 0, {}
        for folder in sorted((results_dir / "cache").glob("*-" + "[0-9a-f]" * 32)):
            sizes, fingerprint = files.sizes(folder), fingerprint_in(folder.name)
            total += (size := sum(sizes.values()))
            if fingerprint not in used:
                unused[folder] = size
            state = used.get(fingerprint) or older.get(fingerprint, "unused")
            rows.append((folder.name[:-24], len(sizes), files.format_bytes(size), state))
        print_table(("model and version", "files", "size", "state"), rows)
        spare = files.format_bytes(sum(unused.values()))
        print(f"{files.format_bytes(total)} in all, {spare} unused.", flush=True)
        if args.prune and unused and (args.yes or _agrees(len(unused))):
            for folder in unused:
                files.remove(folder)
            print(f"Deleted {count(len(unused), 'version')}: {spare} freed.")
        elif args.prune:
            print("Nothing was deleted.")
    return 0


def _agrees(versions: int) -> bool:
    """Ask, if somebody is there to see the question and to answer it."""
    if not (sys.stdin and sys.stdin.isatty() and sys.stdout.isatty()):
        return True
    try:
        answer = input(f"Delete the points of {count(versions, 'unused version')}? [y/N] ")
    except EOFError:
        return False
    return answer.strip().lower() in ("y", "yes")


def _in_runs(history: History, keep_runs: int) -> Iterator[tuple[str, str, bool]]:
    """Yield each fingerprint that a run needs, the run's name, and whether it is to be kept.

    So that a row of faulty runs loses nothing, a sweep's last run without failures is kept too.
    """
    needs, numbers, run = [], history.numbers(), Run(0)
    last_good: dict[str, tuple[Version, str, bool]] = {}
    for place, number in enumerate(numbers):
        is_recent = len(numbers) - place <= keep_runs
        try:
            run = history.run(number)
            versions = {name: history.version(each) for name, each in run.sweeps.items()}
        except Unavailable as error:
            if is_recent:
                raise Unavailable(
                    f"cannot tell what run {number} needs, since {error}; lower --keep-runs"
                ) from None
            continue
        name = f"run {number}" + f" of {run.study}" * (history.folder.name != "runs")
        needs += [(version, name, is_recent) for version in versions.values()]
        last_good |= {sweep: (v, name, True) for sweep, v in versions.items() if not v.failed}
    good = [last_good[sweep] for sweep in run.sweeps if keep_runs and sweep in last_good]
    for version, name, is_kept in (*good, *needs):
        yield from ((fingerprint_in(folder), name, is_kept) for folder in version.cache)


def _in_attempts(history: History, keep_runs: int) -> list[str]:
    """Return the fingerprints of unfinished work since the last run that is too old to keep."""
    if not keep_runs:
        return []
    too_old = max(history.numbers()[:-keep_runs], default=0)
    return [each for each, number in attempts.unfinished(history).items() if number > too_old]


def _versions(model: Model, points: "Points") -> Iterator[str]:
    """Yield the fingerprints of a model and of all those that it takes inputs from."""
    import numpy as np

    from simlib.study.input_runs import find_input_runs

    yield from model.code.fingerprints
    for _, other, its_points in find_input_runs(model, points, np.arange(points.count)).by_model():
        yield from _versions(other, its_points)


def _in_stores(results_dir: Path) -> Iterator[str]:
    for path in results_dir.glob("*.zarr/.zattrs"):
        with suppress(OSError, ValueError, KeyError):
            yield json.loads(path.read_bytes())["source_hash"]
