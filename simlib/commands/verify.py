"""`simlib verify`."""

import argparse
import sys
from typing import TYPE_CHECKING

from simlib.commands.common import add_study_arguments, study_of
from simlib.errors import StudyError, unknown
from simlib.study.study import Study
from simlib.utils import files
from simlib.utils.messages import count
from simlib.utils.system import available_cores

if TYPE_CHECKING:
    from simlib.scheduling.verify import Difference

_MOST_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.description = (
        "Call the model directly at a random sample of each sweep's cached points, each in a new\n"
        "process on this machine, and compare. The status is 1 if any of them is wrong."
    )
    parser.epilog = """examples:
  simlib verify study.yaml
  simlib verify study.yaml cell --all --drop    check every point of one sweep; drop the wrong ones
"""
    add_study_arguments(parser)
    parser.add_argument("sweeps", metavar="SWEEP", nargs="*", help="default: all sweeps")
    parser.add_argument(
        "--points", metavar="N", type=int, default=16, help="per sweep (default 16)"
    )
    parser.add_argument("--all", action="store_true", help="check every cached point")
    parser.add_argument("--drop", action="store_true", help="drop wrong points without asking")
    parser.add_argument("-c", "--cores", metavar="N", type=int, help="default: all cores")


def run(args: argparse.Namespace) -> int:
    """Verify, and offer to drop what is wrong."""
    import numpy as np

    from simlib.adaptive.resolve import so_far
    from simlib.scheduling.verify import verify

    for option in ("points", "cores"):
        if (value := getattr(args, option)) is not None and value < 1:
            raise StudyError(f"--{option}: {value} is out of range (allowed: at least 1)")
    study = study_of(args)
    for name in args.sweeps:
        if name not in study.sweeps:
            raise unknown("sweep", name, study.sweeps)
    most, cores = sys.maxsize if args.all else args.points, args.cores or available_cores()
    wrong: list[Difference] = []
    for name in args.sweeps or study.sweeps:
        sweep = so_far(study.sweeps[name], study.results_dir)
        verdict = sweep and verify(sweep, study.results_dir, cores, most, np.random.default_rng())
        if not verdict or not verdict.cached:
            cause = verdict and verdict.reason and f", since {verdict.reason}"
            print(f"{name}: no point is cached in {study.results_dir}{cause or ''}")
            print("  Only points that 'simlib run' has computed can be checked, so run that first.")
            if not cause:
                print("  Failed points are not cached; 'simlib logs' shows why they failed.")
            continue
        result = f"{len(verdict.wrong):,} wrong" if verdict.wrong else "none wrong"
        print(f"{name}: checked {verdict.checked:,} of {count(verdict.cached, 'point')}, {result}")
        for difference in verdict.wrong[:_MOST_SHOWN]:
            print(f"  {difference.place}: {difference.what}")
        if verdict.random:
            names = ", ".join(sorted(verdict.random))
            print(f"  not checked, since the model is random beyond its seed: {names}")
        if study.sweeps[name].policy.keep:
            print("  not checked: the kept files")
        if verdict.wrong and verdict.checked < verdict.cached:
            print("  Other points may be wrong too; --all checks them.")
        wrong += verdict.wrong
    if wrong and (args.drop or _agrees(len(wrong))):
        _drop(study, wrong)
        print(f"Dropped {count(len(wrong), 'point')}; 'simlib run' computes them again.")
    elif wrong:
        print("Add --drop to remove the wrong points from the cache.")
    return int(bool(wrong))


def _agrees(points: int) -> bool:
    if not (sys.stdin and sys.stdin.isatty()):
        return False
    try:
        return input(f"Drop {count(points, 'wrong point')}? [y/N] ").strip().lower() in ("y", "yes")
    except EOFError:
        return False


def _drop(study: Study, wrong: "list[Difference]") -> None:
    """Remove the points, and the stores that may hold them."""
    import numpy as np

    from simlib.study.points import Points
    from simlib.workflow.lock import locked
    from simlib.workflow.plan import Plan

    keys = np.concatenate([difference.key for difference in wrong])
    with locked(study.results_dir):
        for job in Plan(study).sweeps.values():
            sweep = job.sweep
            if sweep.is_adaptive or np.isin(Points.of_sweep(sweep).keys(), keys).any():
                files.remove(job.stamp.parent)
                files.withdraw(job.store)
        for cache in {difference.cache for difference in wrong}:
            cache.drop(np.concatenate([each.key for each in wrong if each.cache is cache]))
